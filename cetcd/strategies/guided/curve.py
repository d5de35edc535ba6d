"""How a set's score, to which its items add, turns into a reward, and how noisy that is.

Returns diminish towards a ceiling, and noise is least near either end, as that of clicks is. So a
set of weak items shows a good one among them far more clearly than the best set does.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetcd.strategies.tally import Tally

Floats: TypeAlias = NDArray[np.float64]

HEADROOM = 0.5  # above the best reward, as a share of their range
MARGIN = 0.1  # keeps the ends of the range from being certain


@dataclass(frozen=True)
class Curve:
    """Rewards are from `low` to `high`, and `usual` is their mean."""

    low: float
    high: float
    ceiling: float
    usual: float
    clicks: float
    dispersion: float = 1.0

    @staticmethod
    def of(total: Tally, bounds: tuple[float, float]) -> Curve:
        mean, variance = total.mean, total.variance
        low, high = widened(bounds, [total])
        clicks = min(1.0, variance / ((mean - low) * (high - mean) or variance)) ** 2
        return Curve(low, high, high + HEADROOM * (high - low), mean, clicks)

    def repeats(
        self, tallies: Iterable[Tally], long: float = math.inf, factors: Floats | float = 1.0
    ) -> Floats:
        """The scatter within these tallies, and what it would be at a dispersion of 1. Those that
        are `long` hardly count."""
        parts = [(tally.plays, tally.pooled, tally.mean, tally.sum_of_squares) for tally in tallies]
        plays, pooled, means, sums_of_squares = np.reshape(parts, (-1, 4)).T
        spreads = (plays - pooled - 1) * self._spread(means / factors, factors)
        # A mean of few clicks understates their spread, by just this much.
        spreads += self.clicks * sums_of_squares / plays / self._room(self.usual)
        sums: Floats = np.array([sums_of_squares, spreads]) @ (1 + plays / long) ** -4
        return sums

    def with_noise(self, repeats: Floats, total: Tally) -> Curve:
        """The spread of all rewards stands in for the noise while there are few repeats."""
        seen = repeats[0] + total.sum_of_squares / total.reports
        return replace(self, dispersion=float(seen / (repeats[1] + 1)))

    @property
    def one_signed(self) -> bool:
        return not (self.low and self.high)

    def reward(self, scores: Floats) -> Floats:
        span = self.ceiling - self.low
        return self.ceiling - span * np.exp(np.clip(-scores / span, -10, 10))

    def score(self, rewards: Floats) -> Floats:
        return (self.low - self.ceiling) * np.log(self.slope(rewards))

    def slope(self, rewards: Floats) -> Floats:
        return (self.ceiling - rewards) / (self.ceiling - self.low)

    def noise(self, rewards: Floats | float, factors: Floats | float = 1.0) -> Floats:
        """The variance of one play of a set with this mean, at a level that multiplies it so."""
        return self.dispersion * self._spread(rewards, factors)

    def _spread(self, rewards: Floats | float, factors: Floats | float) -> Floats:
        factors = np.maximum(factors, 1 / 2)  # Some of the noise is there at any level.
        share = self._room(rewards * factors) / self._room(self.usual)
        return self.clicks * share + (1 - self.clicks) * factors**2

    def _room(self, rewards: Floats | float) -> Floats:
        within = np.clip(rewards, self.low, self.high)
        margin = MARGIN * (self.usual - self.low) * (self.high - self.usual)
        room: Floats = (within - self.low) * (self.high - within) + (margin or self.usual**2)
        return room


def widened(bounds: tuple[float, float], tallies: Iterable[Tally]) -> tuple[float, float]:
    """Bounds that also hold these rewards, as far as their means and scatters show (Bhatia and
    Davis, 2000). For clicks that gives 0 and 1."""
    low, high = bounds
    for tally in tallies:
        mean, variance = tally.mean, tally.variance
        low, high = min(low, mean), max(high, mean)
        if variance > (mean - low) * (high - mean):
            if mean > 0:
                high = mean + variance / (mean - low)
            else:
                low = mean - variance / (high - mean or variance**0.5)
    return low, high
