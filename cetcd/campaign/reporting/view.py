"""All that the dashboard, the report and the metrics show of a campaign. Its size is bounded."""

from __future__ import annotations

import heapq
import math

import msgspec
from msgspec.structs import replace

from cetcd.campaign.reporting.status import Status
from cetcd.campaign.reporting.status_builder import status
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.state.timeline import Bin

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
    """A campaign's entry in the dashboard's data."""

    status: Status
    constraint: str = ""
    item_count: int = 0
    items: list[ItemView] = []
    timeline: list[Bin] = []
    late: int = 0  # rewards that came after their decision had been replaced, or was overdue
    rejected: int = 0
    changes: list[ChangeView] = []
    leads: list[LeadView] = []
    gained: list[float] = []  # what each bin of the timeline earned beyond the incumbent
    cost: float | None = None  # of the best set, where there is a budget
    span: float = 0.0  # the width of the reward range


def view(campaign: RunningCampaign, error: str | None, rejected: int, *, brief: bool) -> View:
    """The campaign's view. A `brief` one has only what a list of campaigns or the metrics need."""
    settings = campaign.settings
    ledger = campaign.ledger
    totals = ledger.totals
    shown = status(campaign, error)
    if brief:
        shown = replace(
            shown, runners_up=[], contributions={}, contribution_intervals={}, segments=[]
        )
        items = _items(campaign, set().union(*campaign.ranking()[:1]), 0)
        return View(shown, items=items, late=totals.stale, rejected=rejected, span=settings.span)
    leaders = filter(None, ledger.round.standing.leaders.values())
    playing = ledger.published.decision.items if ledger.published.decision else ()
    former = (lead.items for lead in totals.leads)
    incumbent = ledger.traits.incumbent or ()
    named = set().union(*campaign.ranking(), *leaders, *former, playing, incumbent)
    timeline = [replace(each) for each in totals.timeline.bins if each.plays]
    costs = [sum(settings.items[n].cost for n in best) for best in campaign.ranking()[:1]]
    return View(
        status=shown,
        constraint=str(settings.constraint),
        item_count=len(settings.items),
        items=_items(campaign, named, MOST_ITEMS),
        timeline=timeline,
        late=totals.stale,
        rejected=rejected,
        changes=[ChangeView(c.at, n, str(c.change)) for n, c in ledger.change_log.latest],
        leads=[LeadView(e.at, e.rewards, campaign.catalogue.ids(e.items)) for e in totals.leads],
        gained=_gained(campaign, shown, timeline),
        cost=float(costs[0]) if costs and settings.constraint.budget is not None else None,
        span=settings.span,
    )


def _items(campaign: RunningCampaign, named: set[int], most: int) -> list[ItemView]:
    """All the `named` items, and then those that contribute most, up to `most` items in all."""
    settings = campaign.settings
    gains = dict(enumerate(campaign.ledger.round.standing.contributions))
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


def _gained(campaign: RunningCampaign, shown: Status, timeline: list[Bin]) -> list[float]:
    """What each bin earned beyond what the incumbent would have earned in it.

    Since the comparisons that prove a gain began, the incumbent is taken to earn the leader's mean
    in that bin less the gain. Before then, it is taken to earn its own overall mean.
    """
    ledger = campaign.ledger
    if not (shown.gain and shown.incumbent and shown.incumbent.mean is not None):
        return []
    sign = -1 if campaign.settings.minimize else 1
    since = math.inf
    if shown.gain.interval == (0, 0):
        since = ledger.totals.leads[-1].at if ledger.totals.leads else since
    elif (gain := campaign.gain_of(ledger.round.sole_leader)) and gain.low > 0:
        since = gain.since
    gained = []
    for each in timeline:
        before = shown.incumbent.mean
        leading = each.leader_mean
        if leading is not None and each.until >= since:
            before = leading - sign * shown.gain.mean
        gained.append(sign * (each.reward - each.plays * before))
    return gained
