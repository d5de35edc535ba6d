"""What the duels show of the leader's gain over the incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.comparisons import Outcome, Series
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.reporting.estimates import FEW_PLAYS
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
    series = ledger.comparisons.of(leader)
    own = _of(settings, series, ledger.comparisons.outcome(series)) if series else None
    by_luck = ledger.standing.ranking.get(leader, NOTHING).plays < FEW_PLAYS
    if by_luck or not (lately and lately.low > 0):
        return own
    return (own or Finding(lately.mean, lately.base)).raised_to(lately)


def _lately(settings: Settings, ledger: Ledger) -> Finding | None:
    """Of all duels since the start of a period: the one that shows most."""
    outcome, found = Outcome(), []
    for period in reversed(ledger.comparisons.periods):
        outcome = Outcome.total(outcome, ledger.comparisons.outcome(period))
        found.append(_of(settings, period, outcome))
    return max(filter(None, reversed(found)), key=lambda each: each.low, default=None)


def _of(settings: Settings, first: Series, outcome: Outcome) -> Finding | None:
    """With context, by the surer of the two measures, which share the risk. Levelled rewards are
    never 0, so they count only once rare ones need no more allowance."""
    raw, levelled = outcome
    if not raw.weight:
        return None
    # These risks add up to the whole, however many series there come to be.
    risk = RISK * (first.number**-0.5 - (first.number + 1) ** -0.5) / (2 if settings.context else 1)
    measures = [raw, levelled] if levelled.weight and not raw.unseen else [raw]
    reach, gap = min((each.reach(risk, settings.span), each.mean) for each in measures)
    mean = 0 - gap if settings.minimize else gap
    return Finding(mean, raw.base / raw.weight, mean - reach, mean + reach, first.at)
