"""What the passing of time does: it closes answers, and has a forgotten decision published again.

A worker's wait runs only while a daemon listens, and adds up over restarts. A local one runs by the
time of day, since whoever has its reward can always tell it.
"""

from __future__ import annotations

from itertools import takewhile

from cetcd import defaults
from cetcd.campaign.plays.assignments import Assignment
from cetcd.campaign.running.campaign import MOST_ASSIGNMENTS, RunningCampaign
from cetcd.campaign.running.counting import close
from cetcd.errors import InputError


def listen(campaign: RunningCampaign, seconds: float, now: float) -> None:
    """A daemon has listened for so many more seconds.

    An answer may have been given at any moment of the first such stretch, so that does not count.
    """
    for name, assignment in due_locally(campaign, now):
        close(campaign, name, assignment, now)
    if not seconds:
        return
    clock, wait = campaign.clock, campaign.settings.wait or defaults.WAIT
    start = clock.listened - wait + 1e-6 * seconds  # The sum of the stretches has been rounded.
    for name, assignment in campaign.ledger.assignments.oldest(
        lambda assignment: assignment.listened <= start
    ):
        if not assignment.local:
            close(campaign, name, assignment, now)
    clock.listened += seconds
    _end_silence(campaign, seconds, wait, now)


def due_locally(campaign: RunningCampaign, now: float) -> list[tuple[str, Assignment]]:
    """Without a wait none is, but for those that gathered their rewards while there was one."""
    assignments, wait = campaign.ledger.assignments, campaign.settings.wait
    if not assignments.local_names:
        return []

    def is_due(pair: tuple[str, Assignment]) -> bool:
        return pair[1].unreported <= 0 if wait is None else pair[1].at < now - wait

    return list(takewhile(is_due, assignments.all_local()))


def is_timing(campaign: RunningCampaign) -> bool:
    """Whether listening may yet bring anything about."""
    return bool(campaign.ledger.assignments) or campaign.unanswered() is not None


def make_room(campaign: RunningCampaign, now: float) -> None:
    """For one more answer. Closing the oldest early loses nothing if it gathers: a later reward
    amends it. Other ones are not given up on in silence."""
    assignments = campaign.ledger.assignments
    if len(assignments) < MOST_ASSIGNMENTS:
        return
    for name, assignment in assignments:
        if campaign.has_wait(local=assignment.local) and assignment.buffers:
            close(campaign, name, assignment, now)
            return
        if not assignment.local and campaign.settings.default_reward is None:
            break
    raise InputError(
        f"{MOST_ASSIGNMENTS:,} decisions are waiting for rewards, which is the limit; "
        "report them, or give up on them sooner with --wait"
    )


def give_up(campaign: RunningCampaign, now: float) -> None:
    for name, assignment in campaign.ledger.assignments.local().items():
        close(campaign, name, assignment, now, played=False)


def _end_silence(campaign: RunningCampaign, seconds: float, wait: float, now: float) -> None:
    """Whoever plays a decision just as often as it says has stopped if one reward was lost."""
    clock, unanswered = campaign.clock, campaign.unanswered()
    clock.silent = clock.silent + seconds if unanswered == clock.unanswered else 0.0
    clock.unanswered = unanswered
    if unanswered and clock.silent >= wait:
        campaign.publish_again(now)
