"""What the duels show of the leader's gain over the incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec

from cetcd.campaign.confidence import Gaps
from cetcd.campaign.duels import Series
from cetcd.campaign.estimates import FEW_PLAYS
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.settings import Settings
from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING

RISK = 0.025  # that an interval of any leader ever misses, and again of any run of periods
MOST_TIMES = 20  # Beside a reward that is so much nearer to 0, a percentage says nothing.


class Gain(msgspec.Struct, frozen=True):
    """By how much a play of the leader is better than one of the incumbent, with a 95% interval
    that holds at every look, and as a `percent` of the incumbent's reward."""

    mean: float
    interval: tuple[float, float]
    percent: float | None = None


class Finding(NamedTuple):
    """More is better here. `base` is the incumbent's reward in the same duels, which began
    `since` that time. An end of the interval that is not known is infinite."""

    mean: float
    base: float
    low: float = -math.inf
    high: float = math.inf
    since: float = math.inf

    @property
    def width(self) -> float:
        return self.high - self.low

    def raised_to(self, floor: Finding) -> Finding:
        """With that one's lower end, unless this contradicts it, and the mean that is surer."""
        if not max(0, self.low) < floor.low < self.high:
            return self
        surer = self if self.width < floor.width and self.mean > floor.low else floor
        return surer._replace(mean=min(surer.mean, self.high), low=floor.low, high=self.high)

    def shown(self, settings: Settings) -> Gain:
        """No gain is beyond the range of the rewards."""
        ours = self.base - self.mean if settings.minimize else self.base + self.mean
        telling = self.base and 0 <= ours / self.base <= MOST_TIMES
        percent = 100 * self.mean / abs(self.base) if telling else None
        interval = max(self.low, -settings.span), min(self.high, settings.span)
        return Gain(self.mean, interval, percent)


def finding(settings: Settings, ledger: Ledger, leader: Items | None) -> Finding | None:
    """By the leader's own duels. The least that the leaders of the latest periods have gained
    stands for this one too, since it has overtaken them. With no one leader, their gain is all."""
    lately = _lately(settings, ledger)
    if leader is None:
        return lately
    series = ledger.duels.of(leader)
    own = _of(settings, series, ledger.duels.gaps(series)) if series else None
    by_luck = ledger.standing.ranking.get(leader, NOTHING).plays < FEW_PLAYS
    if by_luck or not (lately and lately.low > 0):
        return own
    return (own or Finding(lately.mean, lately.base)).raised_to(lately)


def _lately(settings: Settings, ledger: Ledger) -> Finding | None:
    """Of all duels since the start of a period: the one that shows most."""
    gaps, found = Gaps(), []
    for period in reversed(ledger.duels.periods):
        gaps = Gaps.total(gaps, ledger.duels.gaps(period))
        found.append(_of(settings, period, gaps))
    return max(filter(None, reversed(found)), key=lambda each: each.low, default=None)


def _of(settings: Settings, first: Series, gaps: Gaps) -> Finding | None:
    if not gaps.weight:
        return None
    # These risks add up to the whole, however many series there come to be.
    risk = RISK * (first.number**-0.5 - (first.number + 1) ** -0.5)
    reach = gaps.reach(risk, settings.span)
    mean = 0 - gaps.mean if settings.minimize else gaps.mean
    return Finding(mean, gaps.base / gaps.weight, mean - reach, mean + reach, first.at)
