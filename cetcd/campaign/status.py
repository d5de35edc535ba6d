"""A campaign's entry in `cetcd status --json`, which is also its `status` message."""

from __future__ import annotations

import math

import msgspec

from cetcd.campaign.running import RunningCampaign
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase
from cetcd.strategies.tally import Tally


class Estimate(msgspec.Struct, frozen=True):
    """A set, the mean of its own plays, and a 95% interval for its true mean.

    Before its first reward the mean is null, and the interval is the whole range.
    """

    items: list[str]
    mean: float | None
    plays: int
    interval: tuple[float, float]


class Gain(msgspec.Struct, frozen=True):
    """What the leader earns a play beyond the incumbent, with a 95% interval."""

    mean: float
    interval: tuple[float, float]


class Status(msgspec.Struct, frozen=True):
    name: str
    phase: Phase
    rewards: int
    horizon: int | None
    mean: float | None
    best: Estimate | None
    runners_up: list[Estimate]
    incumbent: Estimate | None
    gain: Gain | None
    contributions: dict[str, float]
    playing: list[str] | None
    plugin: str
    strategy: str
    imported: int
    paused: bool
    drifts: list[int]
    changes: int
    error: str | None


def status(campaign: RunningCampaign, error: str | None) -> Status:
    settings, ledger = campaign.settings, campaign.ledger
    ranking = [
        _estimate(campaign, items, ledger.with_latest(items)) for items in campaign.ranking()
    ]
    incumbent = None
    if ledger.incumbent is not None:
        incumbent = _estimate(campaign, ledger.incumbent, ledger.incumbent_rewards)
    return Status(
        name=settings.name,
        phase=ledger.phase,
        rewards=ledger.total.plays,
        horizon=settings.horizon,
        mean=ledger.total.mean if ledger.total.plays else None,
        best=ranking[0] if ranking else None,
        incumbent=incumbent,
        gain=_gain(ranking[0], incumbent) if ranking and incumbent else None,
        runners_up=ranking[1:],
        contributions={
            item.id: gain
            for item, gain in zip(settings.items, ledger.standing.contributions, strict=False)
            if gain is not None
        },
        playing=campaign.catalogue.ids(campaign.decision.items) if campaign.decision else None,
        plugin=settings.plugin,
        strategy=settings.strategy,
        imported=settings.imported,
        paused=settings.paused,
        drifts=ledger.standing.drifts,
        changes=len(ledger.changes),
        error=error,
    )


def _estimate(campaign: RunningCampaign, items: Items, tally: Tally) -> Estimate:
    bounds = interval(tally, campaign.settings.reward_range)
    return Estimate(
        campaign.catalogue.ids(items), tally.mean if tally.plays else None, tally.plays, bounds
    )


def _gain(leader: Estimate, incumbent: Estimate) -> Gain | None:
    if leader.mean is None or incumbent.mean is None:
        return None
    if leader.items == incumbent.items:
        return Gain(0.0, (0.0, 0.0))
    gain = leader.mean - incumbent.mean
    below = math.hypot(leader.mean - leader.interval[0], incumbent.interval[1] - incumbent.mean)
    above = math.hypot(leader.interval[1] - leader.mean, incumbent.mean - incumbent.interval[0])
    return Gain(gain, (gain - below, gain + above))


def interval(tally: Tally, reward_range: tuple[float, float]) -> tuple[float, float]:
    """From the set's own plays, and no model. It reaches 2.5 standard errors and not 2, and more
    for few plays, because the sets that are shown are those that have been lucky."""
    low, high = reward_range
    if tally.plays < 2:
        return reward_range
    # Rewards that are all alike do not rule out a rare, different one: the rule of three.
    reach = (2.5 + 8 / (tally.plays - 1) ** 0.75) * tally.standard_error or 3 * (
        high - low
    ) / tally.plays
    return max(low, tally.mean - reach), min(high, tally.mean + reach)
