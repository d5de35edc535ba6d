"""All that the dashboard, the report and the metrics show of a campaign. Its size is bounded."""

from __future__ import annotations

import heapq

import msgspec

from cetcd.campaign.running import RunningCampaign
from cetcd.campaign.status import Status, status
from cetcd.campaign.timeline import Stretch

MOST_ITEMS = 100


class ItemView(msgspec.Struct, frozen=True):
    id: str
    label: str
    cost: float
    state: str
    contribution: float | None


class ChangeView(msgspec.Struct, frozen=True):
    at: float
    rewards: int
    text: str


class View(msgspec.Struct, frozen=True):
    """`late` counts rewards that came after their decision had been replaced or had expired."""

    status: Status
    constraint: str = ""
    item_count: int = 0
    items: list[ItemView] = []
    timeline: list[Stretch] = []
    late: int = 0
    rejected: int = 0
    changes: list[ChangeView] = []


def view(campaign: RunningCampaign, error: str | None, rejected: int) -> View:
    settings, ledger = campaign.settings, campaign.ledger
    gains = dict(enumerate(ledger.standing.contributions))
    sign = -1 if settings.minimize else 1
    leaders = filter(None, ledger.standing.leaders.values())
    shown = set().union(
        *campaign.ranking(), *leaders, ledger.decision.items if ledger.decision else ()
    )
    numbers = heapq.nlargest(
        max(MOST_ITEMS, len(shown)),
        range(len(settings.items)),
        key=lambda number: (number in shown, sign * (gains.get(number) or 0)),
    )
    items = [
        ItemView(item.id, item.label, float(item.cost), settings.state_of(n), gains.get(n))
        for n in numbers
        for item in [settings.items[n]]
    ]
    return View(
        status=status(campaign, error),
        constraint=str(settings.constraint),
        item_count=len(settings.items),
        items=items,
        timeline=[
            msgspec.structs.replace(stretch)
            for stretch in ledger.totals.timeline.stretches
            if stretch.plays
        ],
        late=ledger.totals.late,
        rejected=rejected,
        changes=[ChangeView(c.at, n, str(c.change)) for n, c in ledger.changes],
    )
