"""Records rewards and closes assignments, by the effects in the table of plays/lifecycle.py."""

from __future__ import annotations

from msgspec.structs import replace

from cetcd.campaign.journal import LOCAL, Expired, PlacedReward, Reopened, Rewarded
from cetcd.campaign.plays.assignment import Assignment, parts_after
from cetcd.campaign.plays.closed import Closed, PastAssignment
from cetcd.campaign.plays.lifecycle import TRANSITIONS, Effect, Event, State
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.publishing import publish_next


def count(campaign: RunningCampaign, reward: Rewarded, past: PastAssignment | None) -> None:
    """Record a reward that `admitted` has returned, and whatever follows from it.

    `past` is given if the reward is for an assignment that has closed.
    """
    assignments = campaign.ledger.assignments
    name = reward.decision or ""
    assignment = assignments.get(name)
    state = State.CLOSED if past else assignments.state_of(name)
    match TRANSITIONS[state][Event.REPORTED].effect:
        case Effect.AMEND if past:
            _amend(campaign, reward, past)
        case Effect.BUFFER if assignment:
            campaign.record(reward)
            if not campaign.has_wait(local=assignment.local) and assignment.unreported <= 0:
                close(campaign, name, assignment, Event.WAIT_OVER, reward.at)
        case Effect.COUNT:
            if assignment and not reward.by_items:
                _remember_surplus(campaign, reward, assignment)
            campaign.record(reward)
        case effect:
            raise AssertionError(f"a report cannot have the effect {effect} in the state {state}")
    publish_next(campaign, reward.at)


def close(
    campaign: RunningCampaign, name: str, assignment: Assignment, event: Event, now: float
) -> None:
    """Close an open assignment because of this event, and record any closing reward."""
    settings = campaign.settings
    effect = TRANSITIONS[campaign.ledger.assignments.state_of(name)][event].effect
    default = settings.default_reward if effect is Effect.GIVE_DEFAULT else None
    unreported = assignment.unreported
    closed = Closed(
        unreported,
        combine=assignment.combine,
        parts=assignment.parts,
        failed=bool(assignment.combine and assignment.failed),
    ).with_value(default, settings.reward_range)

    blank = Rewarded(now, assignment.items, [], None, name, played=assignment.at, closes=True)
    if closing_reward := closed.closing_reward(blank):
        closed = replace(closed, position=campaign.record(closing_reward))
    # It is stored only if a late report could not do without it.
    has_its_one_play = assignment.combine and unreported <= 0
    has_surplus = unreported < 0 and (assignment.local or default is not None)
    if closing_reward or has_its_one_play or has_surplus:
        campaign.closed[name] = closed
    campaign.record(Expired(now, name, max(0, unreported)))
    publish_next(campaign, now)


def _remember_surplus(campaign: RunningCampaign, reward: Rewarded, assignment: Assignment) -> None:
    """Store that a reward gives its assignment more rewards than it has plays, if it does.

    Withdrawing such a reward then neither reopens the assignment nor earns it a default.
    """
    surplus = reward.plays - reward.undone_plays - assignment.plays
    if surplus > 0 and (assignment.local or campaign.settings.default_reward is not None):
        campaign.closed[reward.decision or ""] = Closed(unreported=-surplus)


def _amend(campaign: RunningCampaign, reward: Rewarded, past: PastAssignment) -> None:
    """Record a report for a closed assignment, and the closing reward that it needs from now on."""
    name = reward.decision or ""
    local = past.entry is not None and past.entry.client == LOCAL
    before = past.closed
    after = _closed_after(campaign, before, reward, local=local)

    blank = Rewarded(reward.at, reward.items, [], None, name, played=reward.played)
    old = before.closing_reward(blank)
    new = after.closing_reward(blank)
    if old == new:
        campaign.record(reward)
        after = replace(after, position=before.position)
    else:
        undoes = None if old is None else PlacedReward(before.position or 0, old)
        position = _record_both(campaign, reward, replace(new or blank, undoes=undoes))
        after = replace(after, position=position if new else None)

    waits_again = reward.undone_plays and after.unreported > 0 and not (new or before.combine)
    if local and waits_again and past.entry:
        campaign.record(Reopened(reward.at, replace(past.entry, plays=after.unreported)))
        after = Closed()
    has_default = campaign.settings.default_reward is not None
    if after != before and (local or old or new or before.combine or has_default):
        campaign.closed[name] = after


def _closed_after(
    campaign: RunningCampaign, before: Closed, reward: Rewarded, *, local: bool
) -> Closed:
    """A closed assignment with a late report taken in. It has a value, but no position yet."""
    parts = parts_after(before.parts, reward)
    reported = reward.plays - reward.undone_plays + bool(parts) - bool(before.parts)
    default = campaign.settings.default_reward if campaign.has_wait(local=local) else None
    if before.position is not None and not before.parts:
        default = before.value  # It keeps the default that it got, even if the setting has changed.
    failed = bool(before.combine and before.failed + reward.failures)
    after = Closed(before.unreported - reported, combine=before.combine, parts=parts, failed=failed)
    return after.with_value(default, campaign.settings.reward_range)


def _record_both(campaign: RunningCampaign, report: Rewarded, closing_reward: Rewarded) -> int:
    """Record a late report and the new closing reward. Returns the position of the latter.

    The entry that only adds plays comes first, since the one that undoes may end the round.
    """
    late = bool(closing_reward.undoes or report.undone_plays)
    report = replace(report, late=late)
    closing_reward = replace(closing_reward, late=late)
    if report.undone_plays and not closing_reward.undoes:
        position = campaign.record(closing_reward)
        campaign.record(report)
        return position
    campaign.record(report)
    return campaign.record(closing_reward)
