"""Chooses the decision that is published to all, for players who do not ask."""

from __future__ import annotations

from cetcd.campaign.journal import Decided, decision_position
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items


def publish_next(campaign: RunningCampaign, now: float) -> None:
    """Publish the round's next set if the last has had its plays, and begin a comparison if due.

    With context, the round's trials are published only while somebody plays what is published.
    Otherwise the published decision is the best set for everyone.
    """
    ledger = campaign.ledger
    round = ledger.round
    if not round.owed or missing_plays(campaign) or campaign.settings.paused:
        return
    if comparison := campaign.schedule.due_comparison(now):
        campaign.record(comparison)
    segment = campaign.settings.no_context
    items = campaign.set_in_comparison(segment)
    if items is None:
        items = next(round.owed_to(segment), None)
    last_unasked_round = ledger.published.last_unasked_round
    has_unasked_players = last_unasked_round is not None and round.number - last_unasked_round <= 1
    if items is None or (ledger.traits.has_context and not has_unasked_players):
        latest = campaign.decision
        items = next(
            iter(round.standing.ranking), latest.items if latest else next(iter(round.owed))
        )
        if latest and unmarked(latest.items) == unmarked(items):
            return
    _publish(campaign, items, now)


def missing_plays(campaign: RunningCampaign) -> int:
    """How many more plays of the published decision are needed before the next is published."""
    ledger = campaign.ledger
    published = ledger.published
    if not (decision := published.decision):
        return 0
    if side := ledger.comparisons.open_side:
        is_for_side = (decision_position(decision.id) or 0) >= (side.start or 0)
        return side.left if is_for_side and side.is_of(decision.items) else 0
    if not published.awaited:
        return 0
    owed = ledger.round.owed[ledger.round.key_of(decision.items)]
    return (
        owed if published.plays_to_comparison is None else min(owed, published.plays_to_comparison)
    )


def progress_marker(campaign: RunningCampaign) -> str | None:
    """A text that stays the same while the published decision waits for rewards and gets none.

    It is None where publishing the decision again would not help: no play is missing, those that
    are missing have been assigned, or it has been published again already and got no reward.
    """
    ledger = campaign.ledger
    latest = ledger.published.decision
    if not (latest and (missing := missing_plays(campaign))) or campaign.settings.paused:
        return None
    in_comparison = ledger.comparisons.open_side is not None
    key = ledger.round.key_of(latest.items)
    is_assigned = not in_comparison and ledger.round.unassigned(key, ledger.assignments) <= 0
    if is_assigned or (latest.again and missing == latest.plays):
        return None
    return f"{latest.id} {missing}"


def publish_again(campaign: RunningCampaign, now: float) -> None:
    """Publish the same set under a new id, for the plays that are still missing."""
    latest = campaign.ledger.published.decision
    assert latest
    _publish(campaign, latest.items, now, again=True)


def replace_ruled_out(campaign: RunningCampaign, now: float) -> None:
    """If a change has ruled out the published decision, publish another without the strategy.

    That is the best ranked set that fits. If none does, it is as much of the last decision as
    fits, filled up with the items that contribute most.
    """
    last = campaign.ledger.published.decision
    if not last or campaign.decision:
        return
    catalogue = campaign.catalogue
    standing = campaign.ledger.round.standing
    sign = -1 if campaign.settings.minimize else 1
    contributions = dict(enumerate(standing.contributions))
    preferred = sorted(
        range(len(catalogue.items)),
        key=lambda item: (item not in last.items, -sign * (contributions.get(item) or 0)),
    )
    filled = catalogue.filled(preferred, len(unmarked(last.items)))
    items = next(filter(catalogue.fits, standing.ranking), filled)
    _publish(campaign, items, now, unowed_plays=last.plays)


def _publish(
    campaign: RunningCampaign,
    items: Items,
    now: float,
    *,
    unowed_plays: int = 1,
    again: bool = False,
) -> None:
    """Record a decision for the plays that the set is owed before the next comparison.

    If the round is owed no plays of the set, the decision is for `unowed_plays`.
    """
    round = campaign.ledger.round
    items = unmarked(items) | campaign.settings.no_context
    plays = round.owed.get(round.key_of(items), unowed_plays)
    if (side := campaign.ledger.comparisons.open_side) and side.is_of(items):
        plays = side.left
    elif unmarked(items) == round.sole_leader:
        plays = int(min(plays, campaign.schedule.plays_until_due() or plays))
    name = campaign.next_decision_id()
    campaign.record(Decided(now, name, items, campaign.phase_of(items), plays, again=again))
