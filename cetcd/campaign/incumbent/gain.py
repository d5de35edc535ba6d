"""What the paired comparisons show of the leader's gain over the incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.comparisons import Comparisons, PooledGaps, Series
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Standing
from cetcd.strategies.tally import FEW_PLAYS, NOTHING

# The probability that any leader's interval ever misses. Periods have as much again: 5% in all.
RISK = 0.025
LARGEST_RATIO = 20  # of the leader's reward to the incumbent's, for which a percentage is given


class Gain(msgspec.Struct, frozen=True):
    """By how much a play of the leader is better than one of the incumbent.

    Attributes:
        mean: The gain for each play, in the rewards' units. Above 0 is always better.
        interval: A 95% interval for the gain, which holds however often it is looked at.
        percent: The gain as a percentage of the incumbent's reward, or None if that is near 0.
    """

    mean: float
    interval: tuple[float, float]
    percent: float | None = None


class MeasuredGain(NamedTuple):
    """A gain before it is fitted to the reward range. Above 0 is better, also when minimizing."""

    mean: float
    base: float  # the incumbent's mean reward in the same comparisons
    low: float = -math.inf
    high: float = math.inf
    since: float = math.inf  # the timestamp at which those comparisons began

    @property
    def width(self) -> float:
        return self.high - self.low

    def raised_to(self, floor: MeasuredGain) -> MeasuredGain:
        """This gain with the lower end of `floor`, if that is higher and does not contradict it.

        The mean is taken from whichever of the two has the narrower interval.
        """
        if not max(0, self.low) < floor.low < self.high:
            return self
        surer = self if self.width < floor.width and self.mean > floor.low else floor
        return surer._replace(mean=min(surer.mean, self.high), low=floor.low, high=self.high)

    def shown(self, settings: Settings) -> Gain:
        """The gain for status, with an interval that is no wider than the reward range allows."""
        leader = self.base - self.mean if settings.minimize else self.base + self.mean
        has_percent = self.base and 0 <= leader / self.base <= LARGEST_RATIO
        percent = 100 * self.mean / abs(self.base) if has_percent else None
        interval = max(self.low, -settings.span), min(self.high, settings.span)
        return Gain(self.mean, interval, percent)


def measured_gain(
    settings: Settings, comparisons: Comparisons, standing: Standing, leader: Items | None
) -> MeasuredGain | None:
    """The gain of this leader, or None if no comparison shows anything of it.

    A new leader has few comparisons of its own. But it has overtaken the leaders of the latest
    periods, so the gain that was proven for those is a floor for its own. If segments have
    different leaders, `leader` is None, and the gain is that of the latest periods.
    """
    lately = _gain_of_latest_periods(settings, comparisons)
    if leader is None:
        return lately
    series = comparisons.series_of(leader)
    own = _gain_in(settings, series, comparisons.outcome(series)) if series else None
    may_lead_by_luck = standing.ranking.get(leader, NOTHING).plays < FEW_PLAYS
    if may_lead_by_luck or not (lately and lately.low > 0):
        return own
    return (own or MeasuredGain(lately.mean, lately.base)).raised_to(lately)


def _gain_of_latest_periods(settings: Settings, comparisons: Comparisons) -> MeasuredGain | None:
    """Pool the comparisons from each period's start until now. Returns the highest lower bound."""
    outcome = PooledGaps()
    gains = []
    for period in reversed(comparisons.periods):
        outcome = PooledGaps.total(outcome, comparisons.outcome(period))
        gains.append(_gain_in(settings, period, outcome))
    return max(filter(None, reversed(gains)), key=lambda gain: gain.low, default=None)


def _gain_in(settings: Settings, first: Series, outcome: PooledGaps) -> MeasuredGain | None:
    """The gain in comparisons that began with the series `first`, or None if there are none."""
    raw, adjusted = outcome
    if not raw.weight:
        return None
    # A union bound: these shares of the risk sum to 1, however many series there come to be.
    share = first.number**-0.5 - (first.number + 1) ** -0.5
    # With context the narrower of two intervals is taken, so they share the risk. Adjusted rewards
    # are never 0, which hides that they are rare, so those count only once that no longer matters.
    risk = RISK * share / (2 if settings.context else 1)
    measures = [raw, adjusted] if adjusted.weight and not raw.rare_allowance else [raw]
    half_width, gap = min((each.half_width(risk, settings.span), each.mean) for each in measures)
    mean = 0 - gap if settings.minimize else gap  # Unlike -gap, this is never -0.0.
    return MeasuredGain(mean, raw.base / raw.weight, mean - half_width, mean + half_width, first.at)
