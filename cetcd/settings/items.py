"""A campaign's items, from a file or from whatever a Python program has them in."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from cetcd.errors import InputError
from cetcd.files.frame import Frame
from cetcd.files.items import MOST_ITEMS, read_items
from cetcd.problem.features import feature_names
from cetcd.problem.items import Item, valid_id
from cetcd.progress import progress
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


def given_items(config: Configuration) -> tuple[Item, ...]:
    """Read the configuration's items, from a file, a frame or a Python collection."""
    source: Any = config.values["items"]
    need_costs = "budget" in config.values
    if isinstance(source, str | os.PathLike):
        source = Path(source).expanduser()
    elif not isinstance(source, Frame):
        return _featured(_listed(source, need_costs), config.values.get("feature_column", ()))
    titles = config.of(declared.Columns)
    encoding = titles.pop("encoding", None)
    features = titles.pop("feature_column", ())
    with progress("Reading items", None) as advance:
        return read_items(
            source,
            need_costs=need_costs,
            encoding=encoding,
            titles={name.removesuffix("_column"): title for name, title in titles.items()},
            features=features,
            advance=advance,
        )


def _listed(source: object, need_costs: bool) -> tuple[Item, ...]:
    """Make items from a collection of ids or `Item`s, or from a mapping from id to cost.

    A number is refused as an id: it would come back as text, which `3 in ids` does not find.
    """
    if not isinstance(source, Iterable):
        raise InputError(
            "the items must be a path, a list of ids, a mapping from id to cost, Items or a frame, "
            f"not {source!r:.60}"
        )
    if len(entries := list(islice(source, MOST_ITEMS + 1))) > MOST_ITEMS:
        raise InputError(f"there are more items than the limit of {MOST_ITEMS:,}")
    if isinstance(source, Mapping):
        return tuple(Item(valid_id(name), source[name]) for name in entries)
    items = [_item(entry, need_costs) for entry in entries]
    # A set's order differs from run to run, and the seed must make a run repeat.
    return tuple(sorted(items, key=lambda item: item.id) if isinstance(source, Set) else items)


def _featured(items: tuple[Item, ...], titles: Iterable[str]) -> tuple[Item, ...]:
    """Return the items, or raise InputError if one of `titles` is no item's feature."""
    if missing := set(titles).difference(feature_names(items)):
        raise InputError(
            f"no item has the feature {min(missing)!r:.80}; --feature-column needs a table or a "
            "frame, or else give each Item its `features`"
        )
    return items


def _item(entry: object, need_cost: bool) -> Item:
    if isinstance(entry, Item):
        return Item(
            valid_id(entry.id), entry.cost, str(entry.label), str(entry.group), entry.features
        )
    name = valid_id(entry)
    if need_cost:
        raise InputError("--budget needs costs; give a mapping from id to cost, or use --k")
    return Item(name, Decimal(1))
