"""The types of the model's arrays, and the arrays that describe lists of sets."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Booleans: TypeAlias = NDArray[np.bool_]


def indicator_rows(sets: Sequence[Items], item_count: int) -> Floats:
    """Return a row for each set, with 1 in the columns of its items and 0 in the others."""
    rows = np.zeros((len(sets), item_count))
    owners = np.repeat(np.arange(len(sets)), np.fromiter(map(len, sets), np.intp))
    rows[owners, np.fromiter(chain.from_iterable(sets), np.intp)] = 1
    return rows


def set_distances(left: Floats, right: Floats) -> Integers:
    """Return the size of the symmetric difference of each pair of sets, given their indicator rows.

    That is |S| + |T| − 2|S ∩ T|, as one matrix product. Single precision is exact for such counts.
    """
    of_left = np.column_stack([-2 * left, left.sum(axis=1), np.ones(len(left))])
    of_right = np.column_stack([right, np.ones(len(right)), right.sum(axis=1)])
    return (of_left.astype(np.float32) @ of_right.astype(np.float32).T).astype(np.intp)


def set_labels(sets: list[Items]) -> Integers:
    """Return a number for each set, such that equal sets have equal numbers."""
    labels = {items: place for place, items in enumerate(sets)}
    return np.array([labels[items] for items in sets], np.intp)


def same_set(sets: list[Items]) -> Booleans:
    """Return the square matrix that says which of these sets are equal."""
    labels = set_labels(sets)
    same: Booleans = np.equal.outer(labels, labels)
    return same
