"""How a set's score and the level give its mean reward: eqs. (1), (3) and (10).

The link function is concave, so returns diminish towards a ceiling. A good item therefore shows
more clearly in a set of weak items than in the best set.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.tally import Tally

# Numerical, eq. (2). A mean within so many standard deviations of a bound is taken to be at it.
AT_BOUND = 1e-6
# Tuning, eq. (3). The ceiling lies this share of the rewards' range above that range.
HEADROOM = 0.5
# Numerical, eq. (3). The exponent is clipped to this size.
MOST_EXPONENT = 10
# Tuning, eq. (10). The least factor of a level that multiplies, as in an outage.
LEAST_LEVEL_FACTOR = 0.02
# Tuning, eq. (10). The level acts on a set as if it earned at least this share of the mean.
LEAST_SENSITIVITY = 0.25


@dataclass(frozen=True)
class Link:
    """The link function g, for rewards from `low` to `high` whose overall mean is `mean`."""

    low: float
    high: float
    mean: float

    @property
    def ceiling(self) -> float:
        return self.high + HEADROOM * (self.high - self.low)

    def reward(self, scores: Floats) -> Floats:
        """Return g(score), the mean reward at a level of 0."""
        span = self.ceiling - self.low
        return self.ceiling - span * np.exp(np.clip(-scores / span, -MOST_EXPONENT, MOST_EXPONENT))

    def score(self, rewards: Floats) -> Floats:
        """Return the inverse of g."""
        return (self.low - self.ceiling) * np.log(self.slope(rewards))

    def slope(self, rewards: Floats) -> Floats:
        """Return the derivative of g at the scores that have these mean rewards."""
        ceiling = self.ceiling
        return (ceiling - rewards) / (ceiling - self.low)

    @property
    def level_multiplies(self) -> bool:
        """The level multiplies rewards that all have one sign, and otherwise adds to them."""
        return not (self.low and self.high)

    @property
    def level_unit(self) -> float:
        """The size of what a level of 1 adds to the mean reward."""
        return abs(self.mean) if self.level_multiplies else (self.high - self.low) / 2

    def level_factors(self, levels: Floats) -> Floats:
        """Return a(level), by which these levels multiply the rewards and the gaps between sets."""
        return np.maximum(1 + levels * self.level_multiplies, LEAST_LEVEL_FACTOR)

    def level_shifts(self, levels: Floats) -> Floats:
        """Return b(level), which these levels add to the rewards."""
        return levels * (0 if self.level_multiplies else self.level_unit)

    def level_sensitivities(self, rewards: Floats) -> Floats:
        """Return h(reward), the derivative of each of these mean rewards by the level."""
        if not self.level_multiplies:
            return np.full(rewards.shape, self.level_unit)
        least = LEAST_SENSITIVITY * abs(self.mean)
        return np.copysign(np.maximum(np.abs(rewards), least), self.mean)


def widened_range(bounds: tuple[float, float], tallies: Iterable[Tally]) -> tuple[float, float]:
    """Return bounds that are wide enough for these tallies' means and variances: eq. (2).

    The Bhatia–Davis inequality says how wide that is. For clicks the bounds come to 0 and 1.
    """
    low, high = bounds
    for tally in tallies:
        mean = tally.mean
        variance = tally.variance
        low = min(low, mean)
        high = max(high, mean)
        if variance > (mean - low) * (high - mean):
            deviation = variance**0.5
            to_kept_bound = mean - low if mean > 0 else high - mean
            if to_kept_bound <= AT_BOUND * deviation:
                # Rewards that vary lie on both sides of their mean, so both bounds must move.
                low = min(low, mean - deviation)
                high = max(high, mean + deviation)
            elif mean > 0:
                high = mean + variance / to_kept_bound
            else:
                low = mean - variance / to_kept_bound
    return low, high
