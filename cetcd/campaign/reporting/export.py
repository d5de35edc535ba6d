"""A campaign's journal as the rows of an export. Those of the kind `reward` are what counts.

Each row can be told from all others, so that an import counts it once: by its message's id, or
else by a name made of its campaign, place and time, and by its place among the entry's values.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from urllib.parse import quote, unquote

from msgspec.structs import replace

from cetcd.campaign.export_rows import Line
from cetcd.campaign.journal import Decided, Entry, Rewarded, decision_position
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.problem.context import Context

_ESCAPED = "id:"
# What a spreadsheet takes for a number, date or time, and saves in its own way: not a plain 42.
_RETYPED = re.compile(r"(?![1-9]\d{0,10}$|0$)[-+.,:/% \deE]*\d[-+.,:/% \deE]*")
_ORIGIN = re.compile(r"([0-9a-f]+)-([0-9]{1,18})-[0-9a-f]+")


def export_lines(
    entries: Callable[[], Iterable[tuple[int, Entry]]], campaign: RunningCampaign, number: int
) -> Iterator[tuple[Line, Context]]:
    """`number` is the campaign's in its state."""
    undone = {e.undoes.position for _, e in entries() if isinstance(e, Rewarded) and e.undoes}
    for position, entry in entries():
        if not isinstance(entry, Decided | Rewarded):
            continue
        time, ids = _time(entry.at), campaign.catalogue.ids(entry.items)
        context = campaign.context_of(entry.items) if campaign.settings.context else {}
        if isinstance(entry, Decided):
            yield Line(time, "decision", entry.id, ids, entry.phase, entry.plays), context
            continue
        assignment = campaign.ledger.assignments.get(entry.decision or "")
        kind = _kind(
            entry, undone=position in undone, waiting=bool(assignment and assignment.buffers)
        )
        played = None if entry.played is None else _time(entry.played)
        line = Line(time, kind, entry.decision, ids, message=entry.id, played=played)
        line = replace(line, mark=_mark(entry), replaces=entry.replaces)
        name = _name(entry, origin(number, position, entry))
        for place, (value, plays) in enumerate(_rewards(entry, kind)):
            yield replace(line, plays=plays, reward=value, row=f"{name}#{place}"), context


def origin(number: int, position: int, entry: Entry) -> str:
    """A backup has its campaign's number, and may come to have another entry in the same place.

    What an answer gets at its close goes by the answer's name, which is the same whoever closes it.
    """
    at = entry.at
    if isinstance(entry, Rewarded) and entry.closes:
        position, at = decision_position(entry.decision or "") or 0, entry.moment
    return f"{number:x}-{position}-{abs(round(at * 1e6)):x}"


def position_in(origin: str, number: int) -> int | None:
    """Where the entry of this name was, if that was in the campaign of this number."""
    found = _ORIGIN.fullmatch(origin)
    return int(found[2]) if found and found[1] == f"{number:x}" else None


def identity(message: str, row: str) -> tuple[str | None, str | None, str]:
    """A row's id or else its origin, and its place, from those two cells."""
    name, _, place = row.partition("#")
    if name.startswith(_ESCAPED):
        return unquote(name.removeprefix(_ESCAPED)), None, place
    return message or None, None if message else name or None, place


def _name(entry: Rewarded, own: str) -> str:
    """An id that a table or a spreadsheet might not give back as it is goes here too, escaped."""
    if entry.id is None:
        return entry.origin or own
    kept = entry.id == entry.id.strip() and entry.id.isprintable() and entry.id[0] not in "='"
    return "" if kept and not _RETYPED.fullmatch(entry.id) else _ESCAPED + quote(entry.id, safe="")


def _kind(entry: Rewarded, *, undone: bool, waiting: bool) -> str:
    if entry.is_void:
        return "withdrawal"
    if undone:
        return "replaced"
    if entry.failed:
        return "failed"
    return "part" if entry.part else "waiting" if waiting else "reward"


def _mark(entry: Rewarded) -> str | None:
    marks = {
        "default": entry.default,
        "combined": entry.combined,
        "correction": entry.undoes,
        "late": entry.late,
    }
    return next((mark for mark, applies in marks.items() if applies), None)


def _rewards(entry: Rewarded, kind: str) -> Sequence[tuple[float | None, int | None]]:
    """Each row's reward, and the plays that it is the mean of."""
    if entry.failed or entry.is_void:
        return [(None, None)]
    if entry.default and kind == "reward":
        return [(value, None) for value in entry.values] * entry.mean_of
    return [(value, entry.mean_of if entry.mean_of > 1 else None) for value in entry.values]


def _time(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds")
