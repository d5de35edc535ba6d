"""Names for the rows of an export, by which an import counts each row once.

A row is known by its message's id or, if it has none, by its entry's *origin*: a name made of the
campaign, the position and the time. The cell `cetcd_row` holds that name, and after a # the row's
place among the entry's values.
"""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from cetcd.campaign.journal import Entry, Rewarded, decision_position

_ESCAPED = "id:"
# What a spreadsheet takes for a number, date or time, and saves in its own way: not a plain 42.
_RETYPED = re.compile(r"(?![1-9]\d{0,10}$|0$)[-+.,:/% \deE]*\d[-+.,:/% \deE]*")
_ORIGIN = re.compile(r"([0-9a-f]+)-([0-9]{1,18})-[0-9a-f]+")


class RowName(NamedTuple):
    """A row has an `id` or an `origin`, but not both."""

    id: str | None
    origin: str | None
    place: str


def origin(number: int, position: int, entry: Entry) -> str:
    """The name of the entry at this position, in the campaign that has this number in its state.

    The time is part of it because a backup has the same number, and may come to have another entry
    at the same position. A closing reward is named after its assignment, so that its name is the
    same whichever process closes the assignment.
    """
    at = entry.at
    if isinstance(entry, Rewarded) and entry.closes:
        position = decision_position(entry.decision or "") or 0
        at = entry.timestamp
    return f"{number:x}-{position}-{abs(round(at * 1e6)):x}"


def position_in(origin: str, number: int) -> int | None:
    """The position in an origin, or None if the origin is not of the campaign with this number."""
    found = _ORIGIN.fullmatch(origin)
    return int(found[2]) if found and found[1] == f"{number:x}" else None


def row_cell(entry: Rewarded, own_origin: str, place: int) -> str:
    """The cell `cetcd_row`. It repeats, escaped, an id that a spreadsheet might alter."""
    if (name := entry.id) is None:
        return f"{entry.origin or own_origin}#{place}"
    is_clean = name == name.strip() and name.isprintable() and name[0] not in "='"
    if is_clean and not _RETYPED.fullmatch(name):
        return f"#{place}"
    return f"{_ESCAPED}{quote(name, safe='')}#{place}"


def read_row_name(message: str, row: str) -> RowName:
    """A row's name, from its cells `cetcd_message` and `cetcd_row`."""
    name, _, place = row.partition("#")
    if name.startswith(_ESCAPED):
        return RowName(unquote(name.removeprefix(_ESCAPED)), None, place)
    return RowName(message or None, None if message else name or None, place)
