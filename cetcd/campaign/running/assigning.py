"""Chooses the plays that an ask is assigned."""

from __future__ import annotations

import math
from collections.abc import Mapping

from cetcd.campaign.journal import LOCAL, Decided
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.publishing import publish_next
from cetcd.errors import InputError
from cetcd.formatting import braces
from cetcd.problem.context import Segment, unmarked, worded
from cetcd.problem.items import Items

# Segments differ in level, so one trial must not fall to just one of them. With context, an
# assignment gets at most one part in this of the trial's unassigned plays.
TRIAL_PARTS = 4
PAUSED = "the campaign is paused; `cetcd resume` ends that"


def assign(
    campaign: RunningCampaign,
    client: str,
    request: str | None,
    plays: int,
    now: float,
    context: Mapping[str, str] = {},
) -> Decided | None:
    """Assign up to so many plays to a client, and return the entry.

    Returns None while no set is known to keep today's rules, as before the first round.
    """
    if campaign.settings.paused:
        raise InputError(PAUSED)
    segment = campaign.segment_for(context, now)
    if campaign.ledger.traits.incumbent is not None:
        publish_next(campaign, now)  # A comparison may have come due with no reward in between.
    if not (choice := _set_and_most_plays(campaign, segment)):
        return None
    items, most = choice
    plays = int(min(plays, most))
    return open_assignment(campaign, unmarked(items) | segment, plays, client, request, now)


def open_assignment(
    campaign: RunningCampaign,
    items: Items,
    plays: int,
    client: str,
    request: str | None,
    now: float,
) -> Decided:
    """Record an assignment of this set, and return the entry. Under `--combine` it is one play."""
    combine = campaign.settings.combine
    has_default = campaign.settings.default_reward is not None
    entry = Decided(
        now,
        campaign.next_decision_id(),
        items,
        campaign.phase_of(items),
        1 if combine else plays,
        client,
        request,
        campaign.clock.listened,
        buffers=bool(combine) or (has_default and campaign.has_wait(local=client == LOCAL)),
        combine=combine,
    )
    campaign.record(entry)
    return entry


def open_decisions(campaign: RunningCampaign) -> list[str]:
    """The local assignments that wait for rewards, each in words, with the oldest first."""
    return [
        f"{name} {braces(campaign.catalogue.ids(each.items))}"
        + (f" for {worded(campaign.context_of(each.items))}" if campaign.settings.context else "")
        + (f" for {each.unreported:,} plays" if each.unreported > 1 else "")
        for name, each in campaign.ledger.assignments.unreported_local().items()
    ]


def _set_and_most_plays(campaign: RunningCampaign, segment: Segment) -> tuple[Items, float] | None:
    """A comparison's set comes first, then the round's next, and then the leader without limit."""
    ledger = campaign.ledger
    side = ledger.comparisons.open_side
    if side and (items := campaign.set_in_comparison(segment)) is not None:
        leader = ledger.round.leader(segment)
        largest = campaign.schedule.largest_assignment(leader and leader | segment)
        return items, max(side.left, largest)
    for key in ledger.round.owed_to(segment):
        if (unassigned := ledger.round.unassigned(key, ledger.assignments)) > 0:
            is_shared_trial = segment and unmarked(key) != ledger.round.leader(segment)
            return key, math.ceil(unassigned / (TRIAL_PARTS if is_shared_trial else 1))
    if published := campaign.decision:
        return next(iter(campaign.ranking(segment)), published.items), math.inf
    return None
