"""The variance of one reward, eq. (4), and the estimate of its dispersion, eq. (13).

This is a quasi-likelihood: only the mean and the variance are modelled. The variance function
blends that of clicks, which is least near either end of the range, with one that ignores the mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.tally import Tally

# Tuning, eq. (4). The variance of clicks at either end of the range, over that at the mean.
VARIANCE_FLOOR = 0.1
# Tuning, eq. (4). A level whose factor is below this makes the noise no smaller.
LEAST_NOISE_FACTOR = 0.5
# Tuning, eq. (13). The power with which the weight of a long block falls.
LONG_BLOCK_EXPONENT = 4
# Numerical, section 2.2. Rewards whose deviation is below this share of their mean are all alike.
LEAST_RELATIVE_SPREAD = 1e-12


@dataclass(frozen=True)
class Likelihood:
    """`click_weight` is ω, which is 1 for rewards that lie only at the ends of their range.
    `dispersion` is φ, the variance of a reward whose mean is the overall mean."""

    link: Link
    click_weight: float
    dispersion: float = 1.0

    @staticmethod
    def of(link: Link, total: Tally) -> Likelihood:
        """Return the likelihood for rewards with this total, with a dispersion of 1."""
        most_variance = (total.mean - link.low) * (link.high - total.mean)
        return Likelihood(link, min(1.0, total.variance / (most_variance or total.variance)) ** 2)

    def variance(self, rewards: Floats | float, factors: Floats | float = 1.0) -> Floats:
        """Return V, the variance of one play of sets with these means at these level factors."""
        return self.dispersion * self._variance_function(rewards, factors)

    def noise_sums(
        self, tallies: Iterable[Tally], long_block: float = math.inf, factors: Floats | float = 1.0
    ) -> Floats:
        """Return the two sums of eq. (13) over these tallies.

        The first is the sum of squares within the tallies, and the second is its expectation at a
        dispersion of 1. A tally with more than `long_block` plays has almost no weight.
        """
        parts = [(tally.plays, tally.pooled, tally.mean, tally.sum_of_squares) for tally in tallies]
        plays, pooled, means, sums_of_squares = np.reshape(parts, (-1, 4)).T
        expected = (plays - pooled - 1) * self._variance_function(means / factors, factors)
        # The variance of clicks at their sample mean is too low on average. This term corrects it.
        expected += (
            self.click_weight * sums_of_squares / plays / self._click_variance(self.link.mean)
        )
        weights = (1 + plays / long_block) ** -LONG_BLOCK_EXPONENT
        sums: Floats = np.array([sums_of_squares, expected]) @ weights
        return sums

    def with_dispersion(self, noise_sums: Floats, total: Tally) -> Likelihood:
        """Return a copy with the dispersion that these sums give.

        The variance of all rewards counts as one more degree of freedom, so that there is an
        estimate before any set has been repeated.
        """
        sum_of_squares = noise_sums[0] + total.sum_of_squares / total.reports
        return replace(self, dispersion=float(sum_of_squares / (noise_sums[1] + 1)))

    def _variance_function(self, rewards: Floats | float, factors: Floats | float) -> Floats:
        factors = np.maximum(factors, LEAST_NOISE_FACTOR)
        of_clicks = self._click_variance(rewards * factors) / self._click_variance(self.link.mean)
        return self.click_weight * of_clicks + (1 - self.click_weight) * factors**2

    def _click_variance(self, rewards: Floats | float) -> Floats:
        """Return q, the variance of rewards that lie at the ends of the range, plus a floor."""
        link = self.link
        within = np.clip(rewards, link.low, link.high)
        floor = VARIANCE_FLOOR * (link.mean - link.low) * (link.high - link.mean)
        variances: Floats = (within - link.low) * (link.high - within) + (floor or link.mean**2)
        return variances
