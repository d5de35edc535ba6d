"""The items file: a table with the columns id and cost, and perhaps label and group."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from cetcd.errors import InputError
from cetcd.files.data_rows import is_total
from cetcd.files.formats import content, grids
from cetcd.files.frame import Frame, frame_grid
from cetcd.files.header import title_key
from cetcd.files.numbers import read_amount, read_feature, unit_key
from cetcd.files.table import MissingColumns, MixedUnits, Row, Table, find_table
from cetcd.files.text import File
from cetcd.files.totals import Entry, summing_rows
from cetcd.formatting import counted
from cetcd.problem.features import check_feature_count
from cetcd.problem.items import LONGEST_ID, Item, checked_features, group_key

MOST_ITEMS = 1_000_000
PARENTS = ("variable", "grouped", "configurable")  # types of product whose variants have the prices
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d+")


class _Listed(NamedTuple):
    line: int
    cells: list[str]
    entry: Entry


def read_items(
    source: Path | Frame,
    *,
    need_costs: bool,
    encoding: str | None = None,
    titles: Mapping[str, str] = {},
    features: Sequence[str] = (),
    advance: Callable[[int], None] = lambda _: None,
) -> tuple[Item, ...]:
    """Read the items of a file or a frame, and warn of rows that may have been misread.

    Args:
        source: The file or the frame.
        need_costs: Whether every item must have a cost. If not, a missing cost is 1.
        encoding: The code page to use if the file is not Unicode.
        titles: The user's titles for any of the columns id, cost, label and group. Each must exist.
        features: The titles of the columns with features. Each must exist.
        advance: Called with the number of further rows that have been read.
    """
    features = list({title_key(title): title for title in features}.values())
    check_feature_count(len(features))
    columns = {name: [titles.get(name, name)] for name in ("id", "cost", "label", "group")}
    needed = {"id", *titles, *(["cost"] if need_costs else [])}
    required = {name: columns[name] for name in columns if name in needed}
    required |= {f"feature {title}": [title] for title in features}
    try:
        if isinstance(source, Path):
            found = grids(content(File(source), encoding))
            table = find_table(str(source), found, required, columns)
        else:
            table = find_table("the frame", [frame_grid(source)], required, columns)
    except MissingColumns as error:
        raise error.with_flags() from None

    rows = _without_totals(table, list(_listed(table, need_costs, advance)))
    if not (items := tuple(_items(table, rows, need_costs, features))):
        raise InputError(f"{table.source} has a header but no items")
    for line, warning in _warnings(table, rows):
        warnings.warn(str(table.error(line, warning)), stacklevel=1)
    table.report(counted(len(items), "item"))
    return items


def _listed(table: Table, need_costs: bool, advance: Callable[[int], None]) -> Iterator[_Listed]:
    """Yield the rows that may be items, with their costs parsed.

    A shop's export also has rows for further pictures and for products with variants; those are
    left out.
    """
    types = table.header.places(["type", "product type"])
    last = None
    mixed = False
    for count, (line, cells) in enumerate(table.lines(), 1):
        row = Row(table, line, cells)
        if count > MOST_ITEMS:
            raise row.error(f"there are more items than the limit of {MOST_ITEMS:,}")
        if not count % 1000:
            advance(1000)
        name = row.text("id")
        cost = None
        if row.text("cost"):
            try:
                cost = row.number("cost")
            except MixedUnits as error:
                if need_costs:
                    raise
                if not mixed:
                    warnings.warn(f"{error}, before you give a budget", stacklevel=1)
                mixed = True
                cost, _ = table.read("cost", line, cells, read_amount)
        elif "cost" in table.places:
            if name in ("", last) and not (row.text("label") or row.text("group")):
                table.left_out.add(line, "with no cost and no id of its own")
                continue
            if any(cells[place].strip().casefold() in PARENTS for place in types):
                table.left_out.add(line, "of a parent product, which has no cost", name)
                continue
        last = name
        first = name or next(filter(None, map(table.text, cells)), "")
        yield _Listed(line, cells, Entry(first, bool(name), cost))


def _without_totals(table: Table, rows: list[_Listed]) -> list[_Listed]:
    totals = summing_rows([row.entry for row in rows])
    for place in sorted(totals):
        table.left_out.add(rows[place].line, "of totals", rows[place].entry.name)
    return [row for place, row in enumerate(rows) if place not in totals]


def _warnings(table: Table, rows: list[_Listed]) -> Iterator[tuple[int, str]]:
    """Yield a line and a warning for the first row of each kind that may not be meant as read."""

    def first(applies: Callable[[_Listed], object], warning: str) -> Iterator[tuple[int, str]]:
        for row in islice(filter(applies, rows), 1):
            yield row.line, f"{row.entry.name!r:.60} {warning}"

    *others, cost = [row.entry.cost or 0 for row in rows]
    like_total = rows[-1] if len(others) > 2 and 0 < cost == sum(others) else None
    yield from first(
        lambda row: row is like_total or is_total(row.entry.name),
        "is taken for an item; if it is a total, delete its row",
    )
    if any(row.entry.cost is not None for row in rows):
        yield from first(
            lambda row: row.entry.cost is None, "has no cost, and is taken for an item"
        )
    if units := table.header.places(["unit", "uom"]):
        usual = unit_key(rows[0].cells[units[0]].strip())
        yield from first(
            lambda row: row.entry.cost and unit_key(row.cells[units[0]].strip()) != usual,
            "has another unit than the first item, and the costs are added as they stand",
        )
    yield from first(
        lambda row: _ROUNDED.fullmatch(row.entry.name),
        "looks like an id that a spreadsheet rounded",
    )


def _items(
    table: Table, rows: list[_Listed], need_costs: bool, features: Sequence[str]
) -> Iterator[Item]:
    lines: dict[str, int] = {}
    groups = _Groups()
    for line, cells, (name, has_id, cost) in rows:
        row = Row(table, line, cells)
        if not has_id or len(name) > LONGEST_ID:
            raise row.error(f"the id must have 1 to {LONGEST_ID} characters")
        if (first := lines.setdefault(normalize("NFC", name), line)) != line:
            raise row.error(f"the id {name!r} is on {table.grid.unit} {first} already")
        if cost is None and need_costs:
            raise row.error("the cost is missing")
        known = {
            title: table.read(f"feature {title}", line, cells, read_feature) for title in features
        }
        try:
            cost = Decimal(1) if cost is None else cost
            yield Item(name, cost, row.text("label"), groups.of(row), known)
        except InputError as error:
            raise row.error(str(error)) from None


class _Groups:
    """Maps each spelling of a group to the first one in the file, with a warning."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {"": ""}
        self._met: dict[str, str] = {"": ""}

    def of(self, row: Row) -> str:
        if (written := row.text("group")) not in self._met:
            group = self._first.setdefault(group_key(written), written)
            self._met[written] = group
            if group != written or group == "NA":  # which may be North America, or R's none
                taken = f"the group {group!r:.60}" if group else "no group"
                note = row.error(f"{written!r:.60} is taken for {taken}")
                warnings.warn(str(note), stacklevel=1)
        return self._met[written]


def typed_features(given: object) -> dict[str, float | str]:
    """Validate features from a command or a message, and parse their text like a table's cells."""
    features = checked_features(given)
    for name, value in features.items():
        try:
            features[name] = (
                read_feature(value, {".": "."}.get) if isinstance(value, str) else value
            )
        except ValueError as fault:
            raise InputError(f"the feature {name} {value!r:.60} {fault}") from None
    return checked_features(features)
