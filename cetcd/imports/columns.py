"""A log as arrays, with one element for each play, or for each row that stands for many plays."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items


class Sets:
    """Numbers a log's distinct sets. They are packed as bytes, since there may be a million."""

    def __init__(self) -> None:
        self.packed: list[bytes] = []
        self._numbers: dict[bytes, int] = {}

    def number(self, items: Items) -> int:
        """Return the set's number, and give it the next one if the set is new."""
        packed = array("q", sorted(items)).tobytes()
        if (number := self._numbers.setdefault(packed, len(self.packed))) == len(self.packed):
            self.packed.append(packed)
        return number

    def __getitem__(self, number: int) -> Items:
        return frozenset(array("q", self.packed[number]))

    def __iter__(self) -> Iterator[Items]:
        return map(self.__getitem__, range(len(self.packed)))


class LogColumns(NamedTuple):
    """The rows of a log, as arrays of equal length.

    Attributes:
        sets: The number of each row's set in the log's `Sets`.
        values: The mean reward of the row's plays, before any clipping.
        counts: The number of plays.
        times: The time in Unix seconds, or 0 if it is not known.
        digests: A hash of the row's id or, in a log without ids, of its other cells.
        has_id: Whether the row has an id.
        places: The row's index in the order of reading.
    """

    sets: NDArray[np.int32]
    values: NDArray[np.float64]
    counts: NDArray[np.int64]
    times: NDArray[np.float64]
    digests: NDArray[np.uint64]
    has_id: NDArray[np.bool_]
    places: NDArray[np.int32]

    @property
    def rows(self) -> int:
        return len(self.sets)

    def only(self, kept: NDArray[Any]) -> LogColumns:
        """Return the rows that a boolean mask or an array of indices selects."""
        if kept.dtype == bool and kept.all():
            return self
        return LogColumns(*(column[kept] for column in self))


def column_of(buffer: Any, kind: type[np.generic], rows: int, otherwise: int) -> NDArray[Any]:
    """View a buffer as an array. An empty one gives `otherwise` in each row, using no memory."""
    if not buffer:
        return np.broadcast_to(np.array(otherwise, kind), rows)
    return np.frombuffer(buffer, kind)
