"""What the duels show of the leader's gain over the incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec

from cetcd.campaign.confidence import Gaps
from cetcd.campaign.duels import Series
from cetcd.campaign.estimates import FEW_PLAYS, span_of
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.settings import Settings
from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING

RISK = 0.025  # that an interval of any leader ever misses, and again of any run of periods


class Gain(msgspec.Struct, frozen=True):
    """By how much a play of the leader is better than one of the incumbent, with a 95% interval
    that holds at every look, and as a `percent` of the incumbent's reward."""

    mean: float
    interval: tuple[float, float]
    percent: float | None = None


class Finding(NamedTuple):
    """More is better here. `base` is the incumbent's reward in the same duels, which began
    `since` that time."""

    mean: float
    base: float
    low: float = -math.inf
    high: float = math.inf
    since: float = math.inf

    @property
    def width(self) -> float:
        return self.high - self.low

    def shown(self, settings: Settings) -> Gain:
        """No gain is beyond the range of the rewards."""
        most = settings.reward_range[1] - settings.reward_range[0]
        percent = 100 * self.mean / abs(self.base) if self.base else None
        return Gain(self.mean, (max(self.low, -most), min(self.high, most)), percent)


def finding(settings: Settings, ledger: Ledger, leader: Items | None) -> Finding | None:
    """By the leader's own duels. The least that the leaders of the latest periods have gained
    stands for this one too, since it has overtaken them. With no one leader, their gain is all."""
    duels = ledger.duels
    runs = (duels.periods[first:] for first in range(len(duels.periods)))
    found = filter(None, (_of(settings, ledger, run) for run in runs))
    lately = max(found, key=lambda each: each.low, default=None)
    if leader is None:
        return lately
    if ledger.standing.ranking.get(leader, NOTHING).plays < FEW_PLAYS:
        lately = None  # It may have overtaken them by luck.
    if not ((series := duels.of(leader)) and (own := _of(settings, ledger, [series]))):
        return lately._replace(high=math.inf) if lately and lately.low > 0 else None
    if not (lately and max(0, own.low) < lately.low < own.high):
        return own
    surer = own if own.width < lately.width and own.mean > lately.low else lately
    return surer._replace(mean=min(surer.mean, own.high), low=lately.low, high=own.high)


def _of(settings: Settings, ledger: Ledger, run: list[Series]) -> Finding | None:
    gaps, number = Gaps.total(*map(ledger.duels.gaps, run)), run[0].number
    if not gaps.weight:
        return None
    # These risks add up to the whole, however many series there come to be.
    risk = RISK * (number**-0.5 - (number + 1) ** -0.5)
    reach = gaps.reach(risk, span_of(settings.reward_range, ledger.totals.rewards) or math.inf)
    mean = 0 - gaps.mean if settings.minimize else gaps.mean
    return Finding(mean, gaps.base / gaps.weight, mean - reach, mean + reach, run[0].at)
