"""The columns of an export, how an entry fills them, and how an import reads them back.

docs/campaigns.md explains each column. The rows of the kind `reward` are those that count.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import msgspec
from msgspec.structs import replace

from cetcd.campaign.export.names import row_cell
from cetcd.campaign.journal import Decided, Rewarded
from cetcd.files.table import Row
from cetcd.files.times import read_time
from cetcd.protocol.reward import checked_mean_of


class Line(msgspec.Struct, frozen=True):
    """One row, without the fields of the context. Add a column only at the end."""

    time: str
    kind: str
    decision: str | None
    items: list[str]
    phase: str | None = None
    plays: int | None = None
    reward: float | None = None
    message: str | None = msgspec.field(default=None, name="cetcd_message")
    mark: str | None = None
    replaces: str | None = None
    played: str | None = None
    row: str | None = msgspec.field(default=None, name="cetcd_row")


# The columns that an import reads beside `items` and `reward`, each with its titles.
READ_BACK = {name: [name] for name in ("kind", "plays", "mark", "time", "played")}
READ_BACK |= {"message": ["cetcd_message"], "row": ["cetcd_row"]}


def titles(context: Sequence[str] = ()) -> list[str]:
    """The header: the titles of a line's columns, and then the fields of the context."""
    return [*Line.__struct_encode_fields__, *context]


def decision_line(entry: Decided, ids: list[str]) -> Line:
    return Line(_iso_time(entry.at), "decision", entry.id, ids, entry.phase, entry.plays)


def reward_lines(
    entry: Rewarded, ids: list[str], origin: str, *, undone: bool, buffered: bool
) -> Iterator[Line]:
    """A row for each of an entry's values.

    `undone` is whether a later entry has replaced it, and `buffered` whether its assignment still
    holds it back.
    """
    kind = _kind(entry, undone=undone, buffered=buffered)
    line = Line(
        _iso_time(entry.at),
        kind,
        entry.decision,
        ids,
        message=entry.id,
        mark=_mark(entry),
        replaces=entry.replaces,
        played=None if entry.played is None else _iso_time(entry.played),
    )
    for place, (value, plays) in enumerate(_values_and_plays(entry, kind)):
        yield replace(line, plays=plays, reward=value, row=row_cell(entry, origin, place))


def read_back(blank: Rewarded, row: Row) -> Rewarded:
    """The `blank` entry with all but the value from a row of the kind `reward` or `failed`."""
    failed = row.text("kind") == "failed"
    plays = float(row.number("plays")) if row.text("plays") and not failed else None
    played = None
    with suppress(ValueError):
        played = read_time(row.text("played") or row.text("time"))
    return replace(
        blank,
        mean_of=checked_mean_of(plays) or 1,
        failed=failed,
        played=played,
        default=row.text("mark") == "default",
    )


def _kind(entry: Rewarded, *, undone: bool, buffered: bool) -> str:
    if entry.is_withdrawal:
        return "withdrawal"
    if undone:
        return "replaced"
    if entry.failed:
        return "failed"
    return "part" if entry.part else "waiting" if buffered else "reward"


def _mark(entry: Rewarded) -> str | None:
    marks = {
        "default": entry.default,
        "combined": entry.combined,
        "correction": entry.undoes,
        "late": entry.late,
    }
    return next((mark for mark, applies in marks.items() if applies), None)


def _values_and_plays(entry: Rewarded, kind: str) -> Sequence[tuple[float | None, int | None]]:
    """Each row's reward, and the number of plays that it is the mean of if that is not 1."""
    if entry.failed or entry.is_withdrawal:
        return [(None, None)]
    if entry.default and kind == "reward":
        return [(value, None) for value in entry.values] * entry.mean_of
    return [(value, entry.mean_of if entry.mean_of > 1 else None) for value in entry.values]


def _iso_time(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds")
