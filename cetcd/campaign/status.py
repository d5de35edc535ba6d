"""A campaign's entry in `cetcd status --json`, which is also its `status` message."""

from __future__ import annotations

import msgspec

from cetcd.campaign.campaign import Campaign
from cetcd.problem import Items
from cetcd.strategies.rounds import Phase


class Estimate(msgspec.Struct, frozen=True):
    """A set, and the mean of the rewards that it has had. Before the first, that is null."""

    items: list[str]
    mean: float | None
    plays: int


class Status(msgspec.Struct, frozen=True):
    name: str
    phase: Phase
    rewards: int
    horizon: int | None
    mean: float | None
    best: Estimate | None
    playing: list[str] | None
    plugin: str
    strategy: str
    error: str | None


def status(campaign: Campaign, error: str | None) -> Status:
    settings, ledger = campaign.settings, campaign.ledger
    ranking = [_estimate(campaign, items) for items in _ranked(campaign)]
    return Status(
        name=settings.name,
        phase=ledger.phase,
        rewards=ledger.total.plays,
        horizon=settings.horizon,
        mean=ledger.total.mean if ledger.total.plays else None,
        best=ranking[0] if ranking else None,
        playing=campaign.catalogue.ids(ledger.decision.items) if ledger.decision else None,
        plugin=settings.plugin,
        strategy=settings.strategy,
        error=error,
    )


def _ranked(campaign: Campaign) -> list[Items]:
    """The strategy's ranking or, until it has one, the set that has done best."""
    ledger = campaign.ledger
    if ledger.standing.ranking:
        return list(ledger.standing.ranking)
    played = filter(campaign.catalogue.fits, ledger.unread | (ledger.news or {}))
    return sorted(played, key=lambda items: -ledger.with_latest(items).mean)[:1]


def _estimate(campaign: Campaign, items: Items) -> Estimate:
    tally = campaign.ledger.with_latest(items)
    return Estimate(campaign.catalogue.ids(items), tally.mean if tally.plays else None, tally.plays)
