"""What the passing of time does: it closes answers, and has a forgotten decision published again.

A worker's wait runs only while a daemon listens, and adds up over restarts. A local one runs by the
time of day, since whoever has its reward can always tell it.
"""

from __future__ import annotations

from itertools import takewhile

from cetcd import defaults
from cetcd.campaign.leases import Lease
from cetcd.campaign.plays import close
from cetcd.campaign.running import MOST_LEASES, RunningCampaign
from cetcd.errors import InputError


def listen(campaign: RunningCampaign, seconds: float, now: float) -> None:
    """A daemon has listened for so many more seconds.

    An answer may have been given at any moment of the first such stretch, so that does not count.
    """
    for name, lease in due_locally(campaign, now):
        close(campaign, name, lease, now)
    if not seconds:
        return
    clock, wait = campaign.clock, campaign.settings.wait or defaults.WAIT
    start = clock.listened - wait + 1e-6 * seconds  # The sum of the stretches has been rounded.
    for name, lease in campaign.ledger.leases.oldest(lambda lease: lease.listened <= start):
        if not lease.local:
            close(campaign, name, lease, now)
    clock.listened += seconds
    _end_silence(campaign, seconds, wait, now)


def due_locally(campaign: RunningCampaign, now: float) -> list[tuple[str, Lease]]:
    """Without a wait none is, but for those that gathered their rewards while there was one."""
    leases, wait = campaign.ledger.leases, campaign.settings.wait
    if not leases.local_names:
        return []

    def is_due(pair: tuple[str, Lease]) -> bool:
        return pair[1].unreported <= 0 if wait is None else pair[1].at < now - wait

    return list(takewhile(is_due, leases.all_local()))


def is_timing(campaign: RunningCampaign) -> bool:
    """Whether listening may yet bring anything about."""
    return bool(campaign.ledger.leases) or campaign.unanswered() is not None


def make_room(campaign: RunningCampaign, now: float) -> None:
    """For one more answer. Closing the oldest early loses nothing if it gathers: a later reward
    amends it. Other ones are not given up on in silence."""
    leases = campaign.ledger.leases
    if len(leases) < MOST_LEASES:
        return
    for name, lease in leases:
        if campaign.has_wait(local=lease.local) and lease.gathers:
            close(campaign, name, lease, now)
            return
        if not lease.local and campaign.settings.default_reward is None:
            break
    raise InputError(
        f"{MOST_LEASES:,} decisions are waiting for rewards, which is the limit; "
        "report them, or give up on them sooner with --wait"
    )


def give_up(campaign: RunningCampaign, now: float) -> None:
    for name, lease in campaign.ledger.leases.local().items():
        close(campaign, name, lease, now, played=False)


def _end_silence(campaign: RunningCampaign, seconds: float, wait: float, now: float) -> None:
    """Whoever plays a decision just as often as it says has stopped if one reward was lost."""
    clock, unanswered = campaign.clock, campaign.unanswered()
    clock.silent = clock.silent + seconds if unanswered == clock.unanswered else 0.0
    clock.unanswered = unanswered
    if unanswered and clock.silent >= wait:
        campaign.publish_again(now)
