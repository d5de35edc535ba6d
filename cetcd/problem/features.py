"""What the user knows of each item beforehand, as columns of numbers that a model can weigh.

Each cell speaks for itself: a number, or text with one category or several. So a column may mix
them, as one of sales does that says "new" for some items.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cetcd.errors import InputError
from cetcd.problem.items import Item

MOST_FEATURES = 32
MOST_CATEGORIES = 2000  # in one feature
MOST_WEIGHED = 500  # of all categories, the commonest

_BETWEEN_TAGS = re.compile(r"[|;,]")
_AROUND_TAGS = " \t\n[]{}'\""  # as a list is printed


class Features(NamedTuple):
    """A row for each item. The columns of the numbers of the feature at place p in `names` have the
    owner 2p, and those of its categories 2p + 1. Each owner's have a variance of 1 in all."""

    names: list[str]
    columns: NDArray[np.float64]
    owners: NDArray[np.intp]
    blank: list[NDArray[np.bool_]]  # for each feature, the items with an empty cell

    @staticmethod
    def of(items: Sequence[Item]) -> Features:
        names = feature_names(items)
        columns: list[tuple[int, NDArray[np.float64]]] = []
        holders: dict[tuple[int, str], list[int]] = {}
        for place, name in enumerate(names):
            cells = [item.features.get(name, "") for item in items]
            columns += [(2 * place, column) for column in _of_numbers(cells)]
            for number, cell in enumerate(cells):
                for category in _categories(cell):
                    holders.setdefault((2 * place + 1, category), []).append(number)
        for key in sorted(holders, key=lambda key: (-len(holders[key]), key))[:MOST_WEIGHED]:
            if 1 < len(holders[key]) < len(items):  # Otherwise it compares no items.
                columns.append(
                    (key[0], np.bincount(holders[key], minlength=len(items)).astype(float))
                )
        matrix = np.reshape([column for _, column in columns], (-1, len(items))).T
        owners = np.array([owner for owner, _ in columns], np.intp)
        spreads = np.sqrt(np.bincount(owners, matrix.var(axis=0)))
        blank = [np.array([item.features.get(name, "") == "" for item in items]) for name in names]
        return Features(names, (matrix - matrix.mean(axis=0)) / spreads[owners], owners, blank)

    @property
    def idle(self) -> list[str]:
        return [name for place, name in enumerate(self.names) if place not in self.owners // 2]


def with_features(items: Sequence[Item], given: Sequence[Item]) -> tuple[Item, ...]:
    """Each item with the features of the given one of its id, if there is such a one."""
    features = {item.id: item.features for item in given}
    return tuple(replace(item, features=features.get(item.id, item.features)) for item in items)


def feature_names(items: Sequence[Item]) -> list[str]:
    return list(dict.fromkeys(name for item in items for name in item.features))


def check_feature_count(count: int) -> None:
    if count > MOST_FEATURES:
        raise InputError(f"there are {count:,} features, and the limit is {MOST_FEATURES}")


def check_features(items: Sequence[Item]) -> None:
    check_feature_count(len(names := feature_names(items)))
    for name in names:
        counts = Counter(c for item in items for c in _categories(item.features.get(name, 0.0)))
        if len(counts) > MOST_CATEGORIES:
            raise InputError(
                f"the feature {name!r:.60} has {len(counts):,} categories, and the limit is "
                f"{MOST_CATEGORIES:,}; names and ids say nothing of other items, so leave it out"
            )


def _categories(cell: float | str) -> set[str]:
    """To have nothing in a cell is a category too."""
    if not isinstance(cell, str):
        return set()
    return {tag.strip(_AROUND_TAGS).casefold() for tag in _BETWEEN_TAGS.split(cell)} - {""} or {""}


def _of_numbers(cells: Sequence[float | str]) -> list[NDArray[np.float64]]:
    """The numbers, and how far each is into either tail by its rank, which no skew can distort."""
    known = np.array([not isinstance(cell, str) for cell in cells])
    numbers = np.array([cell for cell in cells if not isinstance(cell, str)])
    distinct, places, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return []
    below = (counts.cumsum() - counts / 2)[places] / len(numbers)
    shapes = np.array([numbers / np.abs(numbers).max(), np.log(below), -np.log(1 - below)])
    columns = np.zeros((len(shapes), len(cells)))
    columns[:, known] = ((shapes.T - shapes.mean(axis=1)) / shapes.std(axis=1)).T
    return list(columns)
