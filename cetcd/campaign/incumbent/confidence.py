"""An interval for a mean gap that holds however often it is looked at: a confidence sequence.

It is Lai's for a mean of unknown variance (1976; see Wang and Ramdas, "Anytime-valid t-tests").
The variance is that between the gaps themselves, so it takes in what a moving level adds to them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cetcd.defaults import ANY_REWARD
from cetcd.strategies.tally import Tally

PRIOR = 3.0  # the variance of the true gap, over that of one measurement of it
# A side whose rewards are nearly all 0 may have a rare one, this many times the gap, yet to come.
RARE, PAID = 100, 5  # That is allowed for until it has had a reward in so many duels.


class Gaps(NamedTuple):
    """Sums over pairs of tallies. A gap's `weight` is the plays that it is worth."""

    weight: float = 0.0
    gap: float = 0.0
    base: float = 0.0
    # The squared weights: alone, times the gaps, and times their squares.
    squares: float = 0.0
    square_gap: float = 0.0
    square_gap2: float = 0.0
    # Within the tallies.
    sum_of_squares: float = 0.0
    repeats: float = 0.0
    # How many of each side's were not all 0.
    ours_paid: float = 0.0
    base_paid: float = 0.0

    @staticmethod
    def of(ours: Tally, base: Tally) -> Gaps:
        if not (ours.plays and base.plays):
            return Gaps()
        weight = ours.plays * base.plays / (ours.plays + base.plays)
        gap = weight * (ours.mean - base.mean)
        within = ours.sum_of_squares + base.sum_of_squares, ours.reports + base.reports - 2
        squares, paid = (weight**2, weight * gap, gap**2), (ours.mean != 0, base.mean != 0)
        return Gaps(weight, gap, weight * base.mean, *squares, *within, *paid)

    @staticmethod
    def total(*parts: Gaps) -> Gaps:
        return Gaps(*map(sum, zip(*(part for part in parts if part.weight), strict=True)))

    @property
    def mean(self) -> float:
        return self.gap / self.weight

    @property
    def unseen(self) -> float:
        """How much is still to be allowed for rare rewards, from 1 down to 0."""
        return max(0, 1 - min(self.ours_paid, self.base_paid) / PAID)

    def reach(self, risk: float, span: float) -> float:
        """How far the true gap may be from the mean. But for this `risk`, it never is further.

        `span` is how far apart two rewards can be.
        """
        mean, count = self.mean, self.weight**2 / self.squares
        narrowing = 1 / (1 + PRIOR * count)
        odds = (risk**2 * narrowing) ** (-1 / count)
        if odds * narrowing >= 1:
            return math.inf
        between = self.square_gap2 - 2 * mean * self.square_gap + mean**2 * self.squares
        # Where clicks are rare, most gaps are alike by chance.
        variance = (
            max(between / self.weight, self.sum_of_squares / max(1, self.repeats)) / self.weight
        )
        reach = math.sqrt(max(0, variance) * count * (odds - 1) / (1 - odds * narrowing))
        if not (reach or mean):  # The rule of three: no reward has differed yet.
            return 3 * span / self.weight if span < ANY_REWARD[1] / 2 else math.inf
        return reach + self.unseen * 3 * min(span, RARE * abs(mean)) / self.weight
