"""Encodes the items' features as a design matrix for a linear model.

Each cell is typed by itself: it is a number, or text with one or more categories. So a column may
mix the two, like a column of sales that says "new" for some items.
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
MOST_ENCODED = 500  # Only the commonest categories of all features get a column.

_BETWEEN_TAGS = re.compile(r"[|;,]")
_AROUND_TAGS = " \t\n[]{}'\""  # as a list is printed


class Features(NamedTuple):
    """The design matrix `columns`, with a row for each item and centred columns.

    The columns form blocks, and `owners` gives each column's block. For the feature at index p of
    `names`, block 2p encodes its numbers and block 2p + 1 its categories. Each block is scaled so
    that the variances of its columns sum to 1.
    """

    names: list[str]
    columns: NDArray[np.float64]
    owners: NDArray[np.intp]
    blank: list[NDArray[np.bool_]]  # for each feature, the items with an empty cell

    @staticmethod
    def of(items: Sequence[Item]) -> Features:
        """Encode these items' features, with an indicator column for each common category."""
        names = feature_names(items)
        columns: list[tuple[int, NDArray[np.float64]]] = []
        holders: dict[tuple[int, str], list[int]] = {}
        for place, name in enumerate(names):
            cells = [item.features.get(name, "") for item in items]
            columns += [(2 * place, column) for column in _of_numbers(cells)]
            for number, cell in enumerate(cells):
                for category in _categories(cell):
                    holders.setdefault((2 * place + 1, category), []).append(number)
        for key in sorted(holders, key=lambda key: (-len(holders[key]), key))[:MOST_ENCODED]:
            if 1 < len(holders[key]) < len(items):  # Otherwise it compares no items.
                columns.append(
                    (key[0], np.bincount(holders[key], minlength=len(items)).astype(float))
                )
        matrix = np.reshape([column for _, column in columns], (-1, len(items))).T
        owners = np.array([owner for owner, _ in columns], np.intp)
        deviations = np.sqrt(np.bincount(owners, matrix.var(axis=0)))
        blank = [np.array([item.features.get(name, "") == "" for item in items]) for name in names]
        return Features(names, (matrix - matrix.mean(axis=0)) / deviations[owners], owners, blank)

    @property
    def idle(self) -> list[str]:
        """The names of the features that have no column, because they compare no items."""
        return [name for place, name in enumerate(self.names) if place not in self.owners // 2]


def with_features(items: Sequence[Item], given: Sequence[Item]) -> tuple[Item, ...]:
    """Return `items`, each with the features of the item of the same id in `given`, if any."""
    features = {item.id: item.features for item in given}
    return tuple(replace(item, features=features.get(item.id, item.features)) for item in items)


def feature_names(items: Sequence[Item]) -> list[str]:
    return list(dict.fromkeys(name for item in items for name in item.features))


def check_feature_count(count: int) -> None:
    if count > MOST_FEATURES:
        raise InputError(f"there are {count:,} features, and the limit is {MOST_FEATURES}")


def check_features(items: Sequence[Item]) -> None:
    """Raise InputError if there are too many features, or too many categories in one."""
    check_feature_count(len(names := feature_names(items)))
    for name in names:
        counts = Counter(c for item in items for c in _categories(item.features.get(name, 0.0)))
        if len(counts) > MOST_CATEGORIES:
            raise InputError(
                f"the feature {name!r:.60} has {len(counts):,} categories, and the limit is "
                f"{MOST_CATEGORIES:,}; names and ids say nothing of other items, so leave it out"
            )


def _categories(cell: float | str) -> set[str]:
    """Return a cell's categories: none for a number, and the category "" for an empty cell."""
    if not isinstance(cell, str):
        return set()
    return {tag.strip(_AROUND_TAGS).casefold() for tag in _BETWEEN_TAGS.split(cell)} - {""} or {""}


def _of_numbers(cells: Sequence[float | str]) -> list[NDArray[np.float64]]:
    """Encode a feature's numbers as three standardised columns, or none if they are all equal.

    The columns are the number itself, log(u) and −log(1 − u), where u is the number's mid-rank as a
    share of 1. The last two measure how far it is into each tail, whatever the skew. A cell that is
    not a number gets 0 in each.
    """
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
