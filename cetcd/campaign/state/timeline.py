"""Reward over time, as a histogram of bounded size: when it is full, neighbouring bins are merged.

A reward goes into the bin of the time at which its play was made, however late the reward comes.
"""

from __future__ import annotations

import math
from bisect import bisect_left

import msgspec
import numpy as np

from cetcd.strategies.tally import Tally

MOST_BINS = 200
FEWEST_BINS = 5  # from which the level's deviation is estimated


class Bin(msgspec.Struct, array_like=True):
    """Some plays in a row. The dashboard's page reads these fields by their positions."""

    plays: int = 0
    reward: float = 0.0  # the sum of their rewards
    explored: int = 0  # how many of the plays were not the leader's
    until: float = 0.0  # the timestamp of the last play
    # The sum of the leader's rewards alone. It is None after a correction, and in format 1.
    leading: float | None = None

    @property
    def leader_mean(self) -> float | None:
        """The mean of the leader's plays, or None if there were none or it is not known."""
        if not self.explored:
            return self.reward / self.plays if self.plays else None
        led = self.plays - self.explored
        return self.leading / led if led and self.leading is not None else None

    def __add__(self, later: Bin) -> Bin:
        return Bin(
            self.plays + later.plays,
            self.reward + later.reward,
            self.explored + later.explored,
            later.until,
            None if self.leading is None or later.leading is None else self.leading + later.leading,
        )


class Timeline(msgspec.Struct):
    bins: list[Bin] = msgspec.field(default_factory=list, name="stretches")
    bin_size: int = msgspec.field(default=1, name="length")  # the plays that fill a bin

    @property
    def level_deviation(self) -> float:
        """The level's standard deviation: the root of the leader's means' lag-1 autocovariance.

        Noise is independent from bin to bin, so it adds nothing to that covariance.
        """
        means = np.array([mean for each in self.bins if (mean := each.leader_mean) is not None])
        if len(means) < FEWEST_BINS:
            return 0.0
        means -= means.mean()
        return math.sqrt(max(0, means[1:] @ means[:-1] / len(means)))

    def add(self, tally: Tally, timestamp: float, *, exploring: bool) -> None:
        last = self.bins[-1] if self.bins else None
        if not last or (last.plays >= self.bin_size and timestamp > last.until):
            if len(self.bins) == MOST_BINS:
                self._merge_neighbours()
            self.bins.append(target := Bin(until=timestamp, leading=0.0))
        elif timestamp > last.until:
            target = last
            target.until = timestamp
        else:
            target = self._bin_at(timestamp)
        target.plays += tally.plays
        target.reward += tally.plays * tally.mean
        target.explored += tally.plays * exploring
        if target.leading is not None and not exploring:
            target.leading += tally.plays * tally.mean

    def remove(self, tally: Tally, timestamp: float, overall: float) -> None:
        """Take withdrawn rewards out of their bin.

        If they were so vast that rounding has erased the bin's other rewards, those are taken to
        have had the `overall` mean.
        """
        if not self.bins or (target := self._bin_at(timestamp)).plays < tally.plays:
            return
        target.plays -= tally.plays
        target.leading = None  # It is not known whether these plays were the leader's.
        target.explored = min(target.explored, target.plays)
        target.reward -= tally.plays * tally.mean
        if 1e-12 * abs(tally.mean) > abs(overall):
            target.reward = overall * target.plays

    def _bin_at(self, timestamp: float) -> Bin:
        place = bisect_left(self.bins, timestamp, key=lambda each: each.until)
        return self.bins[min(place, len(self.bins) - 1)]

    def _merge_neighbours(self) -> None:
        self.bins = [a + b for a, b in zip(self.bins[::2], self.bins[1::2], strict=True)]
        self.bin_size = sum(each.plays for each in self.bins) // len(self.bins)
