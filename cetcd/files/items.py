"""The items file: a table with the columns id and cost, and perhaps label and group."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from cetcd.errors import InputError
from cetcd.files.frame import Frame, frame_grid
from cetcd.files.grid import grids
from cetcd.files.numbers import read_feature
from cetcd.files.table import MissingColumns, Row, feature_in, find_table, title_key
from cetcd.problem.features import check_feature_count
from cetcd.problem.items import LONGEST_ID, Item, checked_features

MOST_ITEMS = 1_000_000


def read_items(
    source: Path | Frame,
    *,
    need_costs: bool,
    encoding: str | None = None,
    titles: Mapping[str, str] = {},
    features: Sequence[str] = (),
    advance: Callable[[int], None] = lambda _: None,
) -> tuple[Item, ...]:
    """`titles` names the columns that have other titles than the usual, and `features` further
    ones. Those must be there."""
    features = list({title_key(title): title for title in features}.values())
    check_feature_count(len(features))
    columns = {name: [titles.get(name, name)] for name in ("id", "cost", "label", "group")}
    needed = {"id", *titles, *(["cost"] if need_costs else [])}
    required = {name: columns[name] for name in columns if name in needed}
    required |= {f"feature {title}": [title] for title in features}
    lines: dict[str, int] = {}
    items: list[Item] = []
    path = str(source) if isinstance(source, Path) else "the frame"
    cells = grids(source, encoding) if isinstance(source, Path) else [frame_grid(source)]
    try:
        rows = find_table(path, cells, required, columns)
    except MissingColumns as error:
        raise error.with_flags() from None
    for row in rows:
        item = _item(row, need_costs, features)
        if lines.setdefault(item.id, row.line) != row.line:
            raise row.error(f"the id {item.id!r} is on line {lines[item.id]} already")
        if len(lines) > MOST_ITEMS:
            raise row.error(f"there are more items than the limit of {MOST_ITEMS:,}")
        items.append(item)
        if not len(items) % 1000:
            advance(1000)
    if not items:
        raise InputError(f"{path} has a header but no items")
    *others, last = items
    if last.id.casefold() in ("total", "sum") and last.cost == sum(item.cost for item in others):
        warnings.warn(f"{path}, line {lines[last.id]}: left out the row of totals", stacklevel=1)
        return tuple(others)
    return tuple(items)


def _item(row: Row, need_cost: bool, features: Sequence[str]) -> Item:
    if not 0 < len(name := row.text("id")) <= LONGEST_ID:
        raise row.error(f"the id must have 1 to {LONGEST_ID} characters")
    cost = row.number("cost") if need_cost or row.text("cost") else 1
    known = {title: feature_in(row, f"feature {title}") for title in features}
    try:
        return Item(name, Decimal(cost), row.text("label"), row.text("group"), known)
    except InputError as error:
        raise row.error(str(error)) from None


def typed_features(given: object) -> dict[str, float | str]:
    """Features from a command or a message, with their text read as a table's would be."""
    features = checked_features(given)
    for name, value in features.items():
        try:
            features[name] = (
                read_feature(value, {".": "."}.get) if isinstance(value, str) else value
            )
        except ValueError as fault:
            raise InputError(f"the feature {name} {value!r:.60} {fault}") from None
    return checked_features(features)
