"""Fits a valid reward to its campaign: to the reward range, to `--combine`, and to failures."""

from __future__ import annotations

from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings, out_of_range
from cetcd.campaign.journal import Rewarded
from cetcd.campaign.plays.assignment import Assignment, parts_after
from cetcd.campaign.plays.closed import Closed, PastAssignment
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.defaults import ANY_REWARD
from cetcd.errors import InputError
from cetcd.protocol.reward import MOST_VALUES
from cetcd.strategies.tally import Tally


def admitted(campaign: RunningCampaign, reward: Rewarded, past: PastAssignment | None) -> Rewarded:
    """The entry as it is to be counted: clipped, marked as a part, or given its penalty.

    `past` is given if the reward is for an assignment that has closed. Raises InputError if the
    campaign cannot take the reward. It changes nothing.
    """
    settings = campaign.settings
    play = past.closed if past else campaign.ledger.assignments.get(reward.decision or "")
    if play and play.combine and not reward.by_items:
        reward = _as_part(settings, reward, play)
    if reward.failed:
        return replace(reward, values=penalty(settings, campaign.ledger.totals.rewards))
    low, high = settings.reward_range
    if low <= min(reward.values) and max(reward.values) <= high:
        return reward
    if not settings.clip:
        outside = next(value for value in reward.values if not low <= value <= high)
        raise InputError(out_of_range(outside, (low, high)))
    return replace(reward, values=[min(max(value, low), high) for value in reward.values])


def penalty(settings: Settings, total: Tally) -> list[float]:
    """The `values` of a failed play: the one reward that a strategy is to take the failure for.

    That is the worst end of the reward range. A strategy that needs no such bound counts failures
    apart, and the value only holds a place. It is then the mean of the `total`, which the strategy
    can take out of a tally again with the least rounding.
    """
    worst = settings.reward_range[settings.minimize]
    return [total.mean if worst in ANY_REWARD else worst]


def _as_part(settings: Settings, reward: Rewarded, play: Assignment | Closed) -> Rewarded:
    """The reward as a part of a play that is combined, or InputError if it conflicts with that."""
    if reward.mean_of > 1:
        raise InputError("under --combine an answer is one play, so it has no mean of several")
    reward = replace(reward, part=not reward.failed)
    parts = parts_after(play.parts, reward)
    if play.failed and not (reward.undoes and reward.undoes.entry.failed):
        raise InputError("this play has been reported as failed; withdraw or replace that first")
    if reward.failed and parts:
        raise InputError("this play has rewards, so it has not failed; withdraw those first")
    if len(parts) > MOST_VALUES:
        raise InputError(f"a play is combined from at most {MOST_VALUES:,} values")
    if parts and play.combine == "sum" and not settings.clip:
        low, high = settings.reward_range
        # Costs of 0.1 and 0.2 are no more than 0.3, whatever their floats add up to.
        if not low <= float(f"{sum(parts):.12g}") <= high and not low <= sum(parts) <= high:
            raise InputError(f"as a sum, {out_of_range(sum(parts), (low, high))}")
    return reward
