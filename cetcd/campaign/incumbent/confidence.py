"""A confidence sequence for the mean gap: an interval that holds however often it is looked at.

It is Lai's (1976) sequence for a normal mean of unknown variance; see Wang and Ramdas,
"Anytime-valid t-tests and confidence sequences for Gaussian means with unknown variance". Each
paired comparison gives one gap. The variance is that between the gaps themselves, so it includes
what a moving level adds to them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cetcd.defaults import ANY_REWARD
from cetcd.strategies.tally import Tally

PRIOR = 3.0  # the prior variance of the true gap, over the variance of one measured gap
# A side whose rewards are nearly all 0 may have a rare, large one yet to come. The interval allows
# for a reward of RARE_SIZE times the gap, until each side has earned in PAID_ENOUGH comparisons.
RARE_SIZE = 100
PAID_ENOUGH = 5


class Gaps(NamedTuple):
    """Sufficient statistics of some comparisons.

    One comparison has n₁ plays of the leader and n₀ of the incumbent. Its gap d is the leader's
    mean less the incumbent's, and its weight w = n₁n₀ / (n₁ + n₀) is the noise variance over d's.
    """

    weight: float = 0.0  # Σ w
    gap: float = 0.0  # Σ w d
    base: float = 0.0  # Σ w × the incumbent's mean
    squares: float = 0.0  # Σ w²
    square_gap: float = 0.0  # Σ w² d
    square_gap2: float = 0.0  # Σ w² d²
    sum_of_squares: float = 0.0  # of the rewards about the mean of their own side
    degrees_of_freedom: float = 0.0  # of that sum
    leader_paid: float = 0.0  # the comparisons in which the leader's mean was not 0
    incumbent_paid: float = 0.0

    @staticmethod
    def of(leader: Tally, incumbent: Tally) -> Gaps:
        """The statistics of one comparison. They are all 0 if a side has no rewards."""
        if not (leader.plays and incumbent.plays):
            return Gaps()
        weight = leader.plays * incumbent.plays / (leader.plays + incumbent.plays)
        gap = weight * (leader.mean - incumbent.mean)
        return Gaps(
            weight=weight,
            gap=gap,
            base=weight * incumbent.mean,
            squares=weight**2,
            square_gap=weight * gap,
            square_gap2=gap**2,
            sum_of_squares=leader.sum_of_squares + incumbent.sum_of_squares,
            degrees_of_freedom=leader.reports + incumbent.reports - 2,
            leader_paid=leader.mean != 0,
            incumbent_paid=incumbent.mean != 0,
        )

    @staticmethod
    def total(*parts: Gaps) -> Gaps:
        return Gaps(*map(sum, zip(*(part for part in parts if part.weight), strict=True)))

    @property
    def mean(self) -> float:
        return self.gap / self.weight

    @property
    def rare_allowance(self) -> float:
        """How much of the allowance for rare rewards still applies, from 1 down to 0."""
        return max(0, 1 - min(self.leader_paid, self.incumbent_paid) / PAID_ENOUGH)

    def half_width(self, risk: float, span: float) -> float:
        """How far the true gap may be from `mean`. It is infinite after too few comparisons.

        `risk` is the probability that the true gap is ever further away, at any look. `span` is
        the width of the reward range.
        """
        mean = self.mean
        count = self.weight**2 / self.squares  # Kish's effective sample size
        shrinkage = 1 / (1 + PRIOR * count)
        threshold = (risk**2 * shrinkage) ** (-1 / count)
        if threshold * shrinkage >= 1:
            return math.inf
        between = self.square_gap2 - 2 * mean * self.square_gap + mean**2 * self.squares
        # Where clicks are rare most gaps are alike by chance, so the noise within sides is a floor.
        within = self.sum_of_squares / max(1, self.degrees_of_freedom)
        variance = max(between / self.weight, within) / self.weight
        width = math.sqrt(max(0, variance) * count * (threshold - 1) / (1 - threshold * shrinkage))
        if not (width or mean):  # No reward has differed yet, so the rule of three applies.
            return 3 * span / self.weight if span < ANY_REWARD[1] / 2 else math.inf
        return width + self.rare_allowance * 3 * min(span, RARE_SIZE * abs(mean)) / self.weight
