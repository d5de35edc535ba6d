"""Reward over time in bounded space: when there are too many stretches, neighbours are merged.

A reward goes into the stretch of its play's moment, however late it comes.
"""

from __future__ import annotations

import math
from bisect import bisect_left

import msgspec
import numpy as np

from cetcd.strategies.tally import Tally

MOST_STRETCHES = 200
FEWEST_STRETCHES = 5


class Stretch(msgspec.Struct, array_like=True):
    """So many plays in a row, the sum of their rewards, how many of them were exploring, and the
    moment of the last. `leading` is the sum of the rewards of those that were not exploring."""

    plays: int = 0
    reward: float = 0.0
    explored: int = 0
    until: float = 0.0
    leading: float | None = None  # Format 1 does not have it.

    @property
    def leader_mean(self) -> float | None:
        if not self.explored:
            return self.reward / self.plays if self.plays else None
        led = self.plays - self.explored
        return self.leading / led if led and self.leading is not None else None

    def __add__(self, later: Stretch) -> Stretch:
        ours, theirs = self.leading, later.leading
        return Stretch(
            self.plays + later.plays,
            self.reward + later.reward,
            self.explored + later.explored,
            later.until,
            None if ours is None or theirs is None else ours + theirs,
        )


class Timeline(msgspec.Struct):
    stretches: list[Stretch] = []
    length: int = 1

    @property
    def swing(self) -> float:
        """The standard deviation of the level, by how alike neighbouring stretches of the leader's
        plays are. Their noise has no part in that."""
        means = np.array([mean for s in self.stretches if (mean := s.leader_mean) is not None])
        if len(means) < FEWEST_STRETCHES:
            return 0.0
        means -= means.mean()
        return math.sqrt(max(0, means[1:] @ means[:-1] / len(means)))

    def add(self, tally: Tally, moment: float, *, exploring: bool) -> None:
        last = self.stretches[-1] if self.stretches else None
        if not last or (last.plays >= self.length and moment > last.until):
            if len(self.stretches) == MOST_STRETCHES:
                self._coarsen()
            self.stretches.append(stretch := Stretch(until=moment, leading=0.0))
        elif moment > last.until:
            stretch, last.until = last, moment
        else:
            stretch = self._at(moment)
        stretch.plays += tally.plays
        stretch.reward += tally.plays * tally.mean
        stretch.explored += tally.plays * exploring
        if stretch.leading is not None and not exploring:
            stretch.leading += tally.plays * tally.mean

    def remove(self, tally: Tally, moment: float, usual: float) -> None:
        """If rounding has left nothing of the stretch's other rewards, they count as `usual`."""
        if not self.stretches or (stretch := self._at(moment)).plays < tally.plays:
            return
        stretch.plays -= tally.plays
        stretch.leading = None  # It is not known whether these were exploring.
        stretch.explored = min(stretch.explored, stretch.plays)
        stretch.reward -= tally.plays * tally.mean
        if 1e-12 * abs(tally.mean) > abs(usual):
            stretch.reward = usual * stretch.plays

    def _at(self, moment: float) -> Stretch:
        place = bisect_left(self.stretches, moment, key=lambda stretch: stretch.until)
        return self.stretches[min(place, len(self.stretches) - 1)]

    def _coarsen(self) -> None:
        self.stretches = [
            a + b for a, b in zip(self.stretches[::2], self.stretches[1::2], strict=True)
        ]
        self.length = sum(stretch.plays for stretch in self.stretches) // len(self.stretches)
