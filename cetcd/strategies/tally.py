"""Any number of rewards, summed up in constant space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items


class Tally(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """`scatter` is the sum of squared distances from the mean, which stays exact at any offset."""

    plays: int = 0
    mean: float = 0.0
    scatter: float = 0.0

    @staticmethod
    def of(values: Sequence[float] | NDArray[np.float64]) -> Tally:
        if len(values) == 1:
            return Tally(1, float(values[0]))
        array = np.asarray(values, float)
        mean = array.mean()
        return Tally(len(array), float(mean), float(np.square(array - mean).sum()))

    def __add__(self, other: Tally) -> Tally:
        if not self.plays:
            return other
        plays, gap = self.plays + other.plays, other.mean - self.mean
        share = other.plays / plays
        scatter = self.scatter + other.scatter + gap * gap * self.plays * share
        return Tally(plays, self.mean + gap * share, scatter)

    @property
    def standard_error(self) -> float:
        if self.plays < 2:
            return math.inf
        return math.sqrt(self.scatter / (self.plays - 1) / self.plays)


Tallies: TypeAlias = dict[Items, Tally]
NOTHING = Tally()


def add(tallies: Tallies, items: Items, tally: Tally) -> None:
    tallies[items] = tallies.get(items, NOTHING) + tally


def negated(tallies: Tallies) -> Tallies:
    return {items: Tally(t.plays, 0 - t.mean, t.scatter) for items, t in tallies.items()}
