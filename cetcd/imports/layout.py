"""What a log's columns mean, by the user's flags or else by their titles."""

from __future__ import annotations

import re
import shlex
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from cetcd.errors import InputError
from cetcd.files.formats import content, grids
from cetcd.files.header import title_key
from cetcd.files.numbers import read_feature
from cetcd.files.table import MissingColumns, Table, find_tables, warn_of_unread
from cetcd.files.text import File
from cetcd.files.times import Style, puts_day_first, style_of

OFF = "off"
TITLES = {
    "items": ["items", "item", "set", "item ids", "item id"],
    "reward": ["reward", "mean reward", "value", "mean", "average"],
    "count": ["plays", "count", "impressions"],
    "total": ["clicks", "total"],
}
TIME_TITLES = "timestamp datetime played playedat time ts eventtime createdat date day".split()  # noqa: SIM905
# These may be the plays of a row, but often are something else.
_PERHAPS_COUNT = re.compile(
    r"(n|num|numberof)?(plays|visits|(page)?views|sessions|trials|impr(essions|\.)?)(count)?"
    r"|playcount|n|len|size|freq(uency)?|weight|shown"
)
_MEAN = re.compile(r"^reward$|mean|av(era)?ge?|rate|ratio|share|ctr|cvr|per|pct")
_FIGURE = re.compile(r"s$|revenue|cost|spend|total|sum|value|amount|count|reach|cp[acm]")
_PLAY_ID = re.compile(
    r"(play|order|basket|cart|transaction|invoice|receipt|slate|decision|request|impression)"
    r"(id|no|number)?"
)
_ROW_ID = re.compile(r"(event|message|row|record|log)(id|no|number)|id|uuid")
_SLOT = re.compile(r"(items?|slot|product|pick|position)[./]?\d+")
_INDEX = re.compile(r"|index|row|line|unnamed:\d+|indexlevel\d+")


@dataclass(frozen=True)
class Layout:
    """What a log's columns mean, beyond those that are named in its `Table`.

    Attributes:
        flags: The indicator columns, which say whether an item was played: its id by column index.
        slots: The columns that hold ids. They are used if there are no `flags`.
        others: The columns without a meaning that serve to tell rows apart.
        unused: All columns with a title but without a meaning.
        style: How times are written, or None if the log has none.
        day_first: Whether dates have the day before the month.
        is_aggregated: Whether a row may stand for many plays.
        has_id: Whether a column has the id of each row or play.
    """

    flags: Mapping[int, str]
    slots: Sequence[int]
    others: Sequence[int]
    unused: Sequence[int]
    style: Style | None
    day_first: bool
    is_aggregated: bool
    has_id: bool

    @property
    def tells_rows_apart(self) -> bool:
        """Whether rows have an id or a date, by which a later import can recognise them."""
        return self.has_id or self.style not in (None, "clock")

    @property
    def has_exact_times(self) -> bool:
        """Whether the times are unambiguous. A date like 02/03/2026 depends on the other rows."""
        return self.style not in (None, "local")


def open_log(path: Path, named: Mapping[str, str], encoding: str | None) -> list[Table]:
    """Return the log's table, or one table for each sheet of a workbook with the same header.

    `named` maps a column's meaning, like "reward", to the title that the user gave, or to OFF.
    """
    columns = TITLES | {name: [title] for name, title in named.items() if title != OFF}
    earned = [*columns["reward"], *columns["total"]]
    required = {"items": columns["items"], "reward": earned}
    first, *others = find_tables(str(path), grids(content(File(path), encoding)), required, columns)
    if not first.header.places(earned):
        _require(first, required)
    titles = first.header.titles
    same = [table for table in others if table.header.titles == titles and not table.grid.records]
    warn_of_unread([table for table in others if table not in same])
    return [first, *same]


def lay_out(
    table: Table, named: Mapping[str, str], ids: Sequence[str], context: Sequence[str]
) -> Layout:
    """Work out what each column means, name the columns in `table`, and return the layout.

    `ids` are the campaign's items, and `context` its context fields.
    """
    _require(table, {name: [title] for name, title in named.items() if title != OFF})
    table.name({f"context {field}": [field] for field in context})
    _name_rewards(table, named)
    flags, slots = _item_columns(table, ids)
    style, day_first = _name_time(table, named)
    titles = table.header.titles

    def free() -> list[int]:
        taken = {*table.places.values(), *flags, *slots}
        return [place for place in range(len(titles)) if place not in taken and titles[place]]

    if "play" not in named:
        for pattern in _PLAY_ID, _ROW_ID:
            for place in (place for place in free() if pattern.fullmatch(title_key(titles[place]))):
                table.places.setdefault("id", place)
    has_id = not {"id", "play"}.isdisjoint(table.places)
    others = [] if has_id else [p for p in free() if not _INDEX.fullmatch(title_key(titles[p]))]
    others.sort(key=lambda place: title_key(titles[place]))
    layout = Layout(flags, slots, others, free(), style, day_first, "count" in table.places, has_id)
    if layout.is_aggregated and layout.tells_rows_apart:  # Its figures grow with its count.
        return replace(layout, others=[place for place in others if not _is_figure(table, place)])
    return layout


def may_join_rows(table: Table) -> bool:
    """Whether the id column has a title like "order id", which several rows of a play may share."""
    return "id" in table.places and bool(_PLAY_ID.fullmatch(title_key(table.title("id"))))


def _require(table: Table, columns: Mapping[str, Sequence[str]]) -> None:
    try:
        table.name(columns, required=True)
    except MissingColumns as error:
        raise error.with_flags() from None


def _usual(table: Table, name: str, titles: Sequence[str]) -> list[str]:
    """Return those usual titles for `name` that match a free column, or none if it is named."""
    taken = set(table.places.values())
    found = [title for title in titles if set(table.header.places([title])) - taken]
    return [] if name in table.places else found


def _name_rewards(table: Table, named: Mapping[str, str]) -> None:
    """Name the columns "reward" or "total", and "count". Raise InputError if that is ambiguous."""
    if {"reward", "total"} <= table.places.keys():
        raise InputError("give --reward-column for a row's mean, or --total-column, but not both")
    if "total" not in table.places:
        table.name({"reward": _usual(table, "reward", TITLES["reward"])})
    counts = [] if "count" in named else _usual(table, "count", TITLES["count"])
    if len(counts) > 1:
        cause = f"both {counts[0]} and {counts[1]} could be a row's plays; give --count-column"
        raise table.error(table.header.line, cause)
    table.name({"count": counts})
    if "reward" not in table.places:
        name = "total" if {"count", "total"} & table.places.keys() else "reward"
        if name not in table.places:
            _require(table, {name: _usual(table, name, TITLES["total"]) or ["reward"]})
    elif counts and not _is_mean(table, named):
        title = shlex.quote(table.title("reward"))
        raise table.error(
            table.header.line,
            f"{title} may be a sum over the {counts[0]}, or their mean; give --total-column "
            f"{title}, or else --reward-column {title} with --count-column {counts[0]}",
        )
    if "total" in table.places and "count" not in table.places:
        raise InputError("--total-column needs the plays that it is summed over: --count-column")
    if "count" not in named and "count" not in table.places:
        _warn_of_possible_count(table)


def _is_mean(table: Table, named: Mapping[str, str]) -> bool:
    """Whether the reward column's title shows that it is a mean over plays, and not a sum."""
    title = table.title("reward")
    if title_key(title) == "value" and "reward" not in named:
        return not table.header.places(TITLES["total"])
    return bool(_MEAN.search(title_key(title))) or "%" in title


def _warn_of_possible_count(table: Table) -> None:
    """Warn if an unused column has a title that may mean the number of plays."""
    for place, title in enumerate(table.header.titles):
        if place not in table.places.values() and _PERHAPS_COUNT.fullmatch(title_key(title)):
            warnings.warn(
                f"{table.source}: each row is taken for one play; if it stands for its {title}, "
                f"give --count-column {shlex.quote(title)}, and if not, --count-column off",
                stacklevel=1,
            )
            return


def _item_columns(table: Table, ids: Sequence[str]) -> tuple[dict[int, str], list[int]]:
    """Find the columns that give a row's set, and return the layout's `flags` and `slots`."""
    table.name({"items": _usual(table, "items", TITLES["items"])})
    free = {p: t for p, t in enumerate(table.header.titles) if t and p not in table.places.values()}
    slots = [place for place, title in free.items() if _SLOT.fullmatch(title_key(title))]
    if "items" in table.places:  # as in item, item2
        stem = title_key(table.title("items"))
        further = (p for p in slots if stem == "item" and title_key(free[p]).startswith(stem))
        return {}, [table.places["items"], *further]
    exact = set(ids)
    alike = {title_key(name): name for name in ids}
    flags = {}
    for place, title in free.items():
        key = title_key(title)
        loose = alike.get(key) or alike.get(re.sub(r"^(items?|has)", "", key))
        if name := title if title in exact else loose:
            flags[place] = name
    if len(flags) < min(2, len(ids)):
        if not slots:
            _require(table, {"items": TITLES["items"]})
        return {}, slots
    for place in sorted(free.keys() - flags.keys()):
        cells = {cell.strip().lower() for cell in islice(table.column(place), 50)}
        if cells and cells <= {"0", "1", "true", "false"}:
            warning = f"the column {free[place]!r:.60} is not used, since no item has that id"
            warnings.warn(f"{table.source}: {warning}", stacklevel=1)
    return flags, []


def _name_time(table: Table, named: Mapping[str, str]) -> tuple[Style | None, bool]:
    """Name the column "time", and return the layout's `style` and `day_first`.

    If the time of day has a column of its own, that is named "clock".
    """
    if named.get("time") == OFF:
        return None, False
    found = [place for title in (*TIME_TITLES, "hour") for place in table.header.places([title])]
    found = [place for place in found if place not in table.places.values()]
    styles = {place: style_of(_first(table, place)) for place in found}
    if "time" not in table.places:
        timed = sorted((p for p in found if styles[p]), key=lambda p: styles[p] == "clock")
        if not timed:
            return None, False
        table.places["time"] = timed[0]
    first = _first(table, place := table.places["time"])
    style = style_of(first) or "number"
    if (
        style != "clock"
        and ":" not in first.replace("00:00:00", "")
        and not (first.isdigit() and first[8:])
    ):
        hours = table.header.places(["hour"])
        for other in found:
            if styles[other] == "clock" or (other in hours and _first(table, other).isdigit()):
                table.places.setdefault("clock", other)
    if (day_first := style == "local" and puts_day_first(table.column(place))) is None:
        warnings.warn(
            f"{table.source}: dates like {first!r:.30} may have the day or the month first, and "
            "are read with the month first; if that is wrong, write them like 2026-03-02",
            stacklevel=1,
        )
    return style, bool(day_first)


def _first(table: Table, place: int) -> str:
    return table.text(next(table.column(place), ""))


def _is_figure(table: Table, place: int) -> bool:
    """Whether a column holds a measurement, like revenue, and not a label.

    A whole number may also name a shop or a region, so in that case the title decides.
    """
    title = title_key(table.header.titles[place])
    first = _first(table, place)
    if isinstance(read_feature(first, lambda mark: mark), str):
        return False
    return bool(_FIGURE.search(title) or _MEAN.search(title)) or not first.isdigit()
