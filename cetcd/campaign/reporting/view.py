"""All that the dashboard, the report and the metrics show of a campaign. Its size is bounded."""

from __future__ import annotations

import heapq
import math

import msgspec
from msgspec.structs import replace

from cetcd.campaign.incumbent.gain import finding
from cetcd.campaign.reporting.status import Status
from cetcd.campaign.reporting.status_builder import status
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.state.timeline import Stretch

MOST_ITEMS = 100


class ItemView(msgspec.Struct, frozen=True):
    id: str
    label: str
    cost: float
    state: str


class ChangeView(msgspec.Struct, frozen=True):
    at: float
    rewards: int
    text: str


class LeadView(msgspec.Struct, frozen=True):
    at: float
    rewards: int
    items: list[str]


class View(msgspec.Struct, frozen=True):
    """`late` counts rewards that came after their decision had been replaced or had expired.
    `gained` is what each stretch of the timeline earned beyond the incumbent, as far as is known.
    `cost` is the best set's, where there is a budget. `span` is that of the rewards' range."""

    status: Status
    constraint: str = ""
    item_count: int = 0
    items: list[ItemView] = []
    timeline: list[Stretch] = []
    late: int = 0
    rejected: int = 0
    changes: list[ChangeView] = []
    leads: list[LeadView] = []
    gained: list[float] = []
    cost: float | None = None
    span: float = 0.0


def view(campaign: RunningCampaign, error: str | None, rejected: int, *, brief: bool) -> View:
    """A `brief` one is enough for a list of campaigns, and for the metrics."""
    settings, ledger = campaign.settings, campaign.ledger
    shown, totals = status(campaign, error), ledger.totals
    if brief:
        shown = replace(
            shown, runners_up=[], contributions={}, contribution_intervals={}, segments=[]
        )
        items = _items(campaign, set().union(*campaign.ranking()[:1]), 0)
        return View(shown, items=items, late=totals.late, rejected=rejected, span=settings.span)
    leaders = filter(None, ledger.standing.leaders.values())
    playing = ledger.decision.items if ledger.decision else ()
    former = (lead.items for lead in totals.leads)
    named = set().union(*campaign.ranking(), *leaders, *former, playing, ledger.incumbent or ())
    timeline = [replace(stretch) for stretch in totals.timeline.stretches if stretch.plays]
    costs = [sum(settings.items[n].cost for n in best) for best in campaign.ranking()[:1]]
    return View(
        status=shown,
        constraint=str(settings.constraint),
        item_count=len(settings.items),
        items=_items(campaign, named, MOST_ITEMS),
        timeline=timeline,
        late=totals.late,
        rejected=rejected,
        changes=[ChangeView(c.at, n, str(c.change)) for n, c in ledger.changes],
        leads=[LeadView(e.at, e.rewards, campaign.catalogue.ids(e.items)) for e in totals.leads],
        gained=_gained(campaign, shown, timeline),
        cost=float(costs[0]) if costs and settings.constraint.budget is not None else None,
        span=settings.span,
    )


def _items(campaign: RunningCampaign, named: set[int], most: int) -> list[ItemView]:
    """Those that are named, and then those that add most."""
    settings, gains = campaign.settings, dict(enumerate(campaign.ledger.standing.contributions))
    sign = -1 if settings.minimize else 1
    numbers = heapq.nlargest(
        max(most, len(named)),
        range(len(settings.items)),
        key=lambda number: (number in named, sign * (gains.get(number) or 0)),
    )
    return [
        ItemView(item.id, item.label, float(item.cost), settings.state_of(n))
        for n in numbers
        for item in [settings.items[n]]
    ]


def _gained(campaign: RunningCampaign, shown: Status, timeline: list[Stretch]) -> list[float]:
    """Since the duels that show a gain, the incumbent would have earned so much less than the
    leader did in the same stretch. Before them, it is taken to have earned its mean."""
    settings, ledger = campaign.settings, campaign.ledger
    if not (shown.gain and shown.incumbent and shown.incumbent.mean is not None):
        return []
    sign, since = -1 if settings.minimize else 1, math.inf
    if shown.gain.interval == (0, 0):
        since = ledger.totals.leads[-1].at if ledger.totals.leads else since
    elif (found := finding(settings, ledger, ledger.sole_leader)) and found.low > 0:
        since = found.since
    gained = []
    for stretch in timeline:
        before, leading = shown.incumbent.mean, stretch.leader_mean
        if leading is not None and stretch.until >= since:
            before = leading - sign * shown.gain.mean
        gained.append(sign * (stretch.reward - stretch.plays * before))
    return gained
