"""The life of a play that was asked for: handed out, rewarded or failed, closed, corrected.

A play counts once: with the reward that was reported, with its parts combined, or else with the
default. What an answer's plays were given at its close is an entry like a reward's, its *stand-in*,
and a later reward or correction has that replaced.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Sequence

import msgspec
from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings, out_of_range
from cetcd.campaign.journal import LOCAL, Decided, Expired, Reopened, Rewarded, Stored
from cetcd.campaign.plays.assignments import Assignment, parts_after
from cetcd.campaign.running.campaign import Closed, RunningCampaign
from cetcd.defaults import ANY_REWARD
from cetcd.errors import InputError
from cetcd.protocol.reward import MOST_VALUES, Combine
from cetcd.strategies.tally import Tally

COMBINATIONS: dict[Combine, Callable[[Sequence[float]], float]] = {
    "sum": math.fsum,
    "max": max,
    "mean": statistics.fmean,
}


class Past(msgspec.Struct, frozen=True):
    """What is stored of an answer that has closed. `--keep` may have dropped the `answer`."""

    answer: Decided | None
    closed: Closed


def checked(campaign: RunningCampaign, reward: Rewarded, past: Past | None) -> Rewarded:
    """The reward as it can be counted, or else InputError."""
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
        stray = next(value for value in reward.values if not low <= value <= high)
        raise InputError(out_of_range(stray, (low, high)))
    return replace(reward, values=[min(max(value, low), high) for value in reward.values])


def count(campaign: RunningCampaign, reward: Rewarded, past: Past | None) -> None:
    """A reward that has been checked. `past` is given if it is for an answer that has closed."""
    name = reward.decision or ""
    if past:
        _amend(campaign, reward, past)
    elif assignment := campaign.ledger.assignments.get(name):
        undone = reward.undoes.entry.plays if reward.undoes else 0
        beyond = 0 if reward.by_items else reward.plays - undone - assignment.plays
        campaign.record(reward)
        if assignment.buffers:
            if assignment.local and campaign.settings.wait is None and assignment.unreported <= 0:
                close(campaign, name, assignment, reward.at)
        elif beyond > 0 and (assignment.local or campaign.settings.default_reward is not None):
            campaign.closed[name] = Closed(unreported=-beyond)
    else:
        campaign.record(reward)
    campaign.decide(reward.at)


def close(
    campaign: RunningCampaign, name: str, assignment: Assignment, now: float, *, played: bool = True
) -> None:
    """Plays that were never `played` get no default."""
    settings, unreported = campaign.settings, assignment.unreported
    default = settings.default_reward if played else None
    failed = bool(assignment.combine and assignment.failed)
    closed = Closed(unreported, combine=assignment.combine, parts=assignment.parts, failed=failed)
    closed = _settled(settings, closed, default)
    blank = Rewarded(now, assignment.items, [], None, name, played=assignment.at, closes=True)
    if stand_in := _stand_in(closed, blank):
        closed = replace(closed, position=campaign.record(stand_in))
    filled = assignment.combine and unreported <= 0
    if stand_in or filled or (unreported < 0 and (assignment.local or default is not None)):
        campaign.closed[name] = closed
    campaign.record(Expired(now, name, max(0, unreported)))
    campaign.decide(now)


def penalty(settings: Settings, total: Tally) -> list[float]:
    """What a strategy is to take a failed play for: the worst end of the range or, without one, as
    far beyond the mean as that is from 0, and three deviations at least. None before any reward."""
    worst = settings.reward_range[settings.minimize]
    if worst not in ANY_REWARD:
        return [worst]
    if not total.plays:
        return []
    reach = max(abs(total.mean), 3 * math.sqrt(total.variance)) or 1.0
    return [min(total.mean + reach, worst) if settings.minimize else max(total.mean - reach, worst)]


def _as_part(settings: Settings, reward: Rewarded, play: Assignment | Closed) -> Rewarded:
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


def _amend(campaign: RunningCampaign, reward: Rewarded, past: Past) -> None:
    """Count a reward for a closed answer, and give that the stand-in that it now needs."""
    settings, before, name = campaign.settings, past.closed, reward.decision or ""
    local = past.answer is not None and past.answer.client == LOCAL
    parts = parts_after(before.parts, reward)
    freed = reward.undoes.entry.plays if reward.undoes else 0
    unreported = before.unreported + freed - reward.plays + bool(before.parts) - bool(parts)
    default = settings.default_reward if campaign.has_wait(local=local) else None
    if before.position is not None and not before.parts:
        default = before.value
    failed = bool(before.combine and before.failed + reward.failures)
    after = Closed(unreported, combine=before.combine, parts=parts, failed=failed)
    after = _settled(settings, after, default)

    blank = Rewarded(reward.at, reward.items, [], None, name, played=reward.played)
    old, new = _stand_in(before, blank), _stand_in(after, blank)
    if old == new:
        campaign.record(reward)
        after = replace(after, position=before.position)
    else:
        undoes = None if old is None else Stored(before.position or 0, old)
        late = bool(undoes or freed)
        stand_in = replace(new or blank, undoes=undoes, late=late)
        # What adds comes first: the entry that undoes may end the round.
        for entry in (stand_in, reward) if freed and not undoes else (reward, stand_in):
            position = campaign.record(replace(entry, late=late))
            if new and entry is stand_in:
                after = replace(after, position=position)

    reopens = local and freed and unreported > 0 and not (new or before.combine)
    if reopens and past.answer:
        campaign.record(Reopened(reward.at, replace(past.answer, plays=unreported)))
        after = Closed()
    if after != before and (
        local or old or new or before.combine or settings.default_reward is not None
    ):
        campaign.closed[name] = after


def _settled(settings: Settings, closed: Closed, default: float | None) -> Closed:
    """With the value of its stand-in, if it is to have one."""
    if closed.combine and closed.parts:
        low, high = settings.reward_range
        value = COMBINATIONS[closed.combine](closed.parts)
        return replace(closed, value=min(max(value, low), high))
    return replace(closed, value=default if closed.unreported > 0 else None)


def _stand_in(closed: Closed, blank: Rewarded) -> Rewarded | None:
    if closed.value is None:
        return None
    if closed.parts:
        return replace(blank, values=[closed.value], combined=True)
    return replace(blank, values=[closed.value], mean_of=closed.unreported, default=True)
