"""A log as columns of numbers, with a place in each for every play, or row of many plays."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items


class Sets:
    """Numbers each set. They are kept packed, since a log may have a million."""

    def __init__(self) -> None:
        self.packed: list[bytes] = []
        self._numbers: dict[bytes, int] = {}

    def number(self, items: Items) -> int:
        packed = array("q", sorted(items)).tobytes()
        if (number := self._numbers.setdefault(packed, len(self.packed))) == len(self.packed):
            self.packed.append(packed)
        return number

    def __getitem__(self, number: int) -> Items:
        return frozenset(array("q", self.packed[number]))

    def __iter__(self) -> Iterator[Items]:
        return map(self.__getitem__, range(len(self.packed)))


class LogColumns(NamedTuple):
    """`values` are means as they were written, and a time of 0 is not known. A digest is that of
    a row's id, or else of its other cells. `places` count the rows as they were read."""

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
        if kept.dtype == bool and kept.all():
            return self
        return LogColumns(*(column[kept] for column in self))


def column_of(buffer: Any, kind: type[np.generic], rows: int, otherwise: int) -> NDArray[Any]:
    """A column that the log lacks takes no room."""
    if not buffer:
        return np.broadcast_to(np.array(otherwise, kind), rows)
    return np.frombuffer(buffer, kind)
