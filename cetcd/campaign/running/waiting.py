"""Ends the wait for rewards that do not come: closes assignments, and republishes a decision.

A worker's wait runs by the campaign's `ListeningClock`, so it does not run while no daemon could
have heard the reward. A local assignment's wait runs by the time of day, since Python and the shell
can report a reward at any time.
"""

from __future__ import annotations

from itertools import takewhile

from cetcd import defaults
from cetcd.campaign.plays.assignment import Assignment
from cetcd.campaign.plays.lifecycle import TRANSITIONS, Event
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.counting import close
from cetcd.campaign.running.publishing import progress_marker, publish_again
from cetcd.errors import InputError

MOST_ASSIGNMENTS = 50_000  # that are open at once


def pass_time(campaign: RunningCampaign, seconds: float, now: float) -> None:
    """Close the assignments whose wait is over, after a daemon has listened for so many seconds.

    With 0 seconds, only local assignments close. A worker's assignment may have been made at any
    moment of the first such interval, so that interval does not count towards its wait.
    """
    for name, assignment in due_locally(campaign, now):
        close(campaign, name, assignment, Event.WAIT_OVER, now)
    if not seconds:
        return
    wait = campaign.settings.wait or defaults.WAIT
    latest = campaign.clock.listened - wait + 1e-6 * seconds  # The clock's sum has been rounded.
    for name, assignment in campaign.ledger.assignments.oldest(lambda a: a.listened <= latest):
        if not assignment.local:
            close(campaign, name, assignment, Event.WAIT_OVER, now)
    campaign.clock.listened += seconds
    _republish_after_silence(campaign, seconds, wait, now)


def due_locally(campaign: RunningCampaign, now: float) -> list[tuple[str, Assignment]]:
    """The local assignments whose wait is over.

    Without a `--wait`, those are the ones that buffered all their rewards while there was one.
    """
    assignments = campaign.ledger.assignments
    wait = campaign.settings.wait
    if not assignments.local_names:
        return []

    def is_due(pair: tuple[str, Assignment]) -> bool:
        return pair[1].unreported <= 0 if wait is None else pair[1].at < now - wait

    return list(takewhile(is_due, assignments.all_local()))


def needs_clock(campaign: RunningCampaign) -> bool:
    """Whether anything is being waited for, so that `pass_time` has to be called regularly."""
    return bool(campaign.ledger.assignments) or progress_marker(campaign) is not None


def make_room(campaign: RunningCampaign, now: float) -> None:
    """Make sure that one more assignment can be opened, or raise InputError.

    At the limit, the oldest buffering assignment is closed early. That loses nothing, since a later
    reward amends it. No other kind of assignment is given up on without the user's knowing.
    """
    assignments = campaign.ledger.assignments
    if len(assignments) < MOST_ASSIGNMENTS:
        return
    for name, assignment in assignments:
        can_give_way = Event.EVICTED in TRANSITIONS[assignments.state_of(name)]
        if can_give_way and campaign.has_wait(local=assignment.local):
            close(campaign, name, assignment, Event.EVICTED, now)
            return
        if not assignment.local and campaign.settings.default_reward is None:
            break
    raise InputError(
        f"{MOST_ASSIGNMENTS:,} decisions are waiting for rewards, which is the limit; "
        "report them, or give up on them sooner with --wait"
    )


def cancel_local(campaign: RunningCampaign, now: float) -> None:
    """Close the local assignments that wait for a reward, as plays that were never made."""
    for name, assignment in campaign.ledger.assignments.unreported_local().items():
        close(campaign, name, assignment, Event.CANCELLED, now)


def _republish_after_silence(
    campaign: RunningCampaign, seconds: float, wait: float, now: float
) -> None:
    """Publish the decision again if it has had no reward for a whole wait.

    A player who plays a decision just as often as it says has stopped if one reward was lost.
    """
    clock = campaign.clock
    latest = progress_marker(campaign)
    clock.silent = clock.silent + seconds if latest == clock.unanswered else 0.0
    clock.unanswered = latest
    if latest and clock.silent >= wait:
        publish_again(campaign, now)
