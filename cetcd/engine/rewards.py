"""Counts rewards: each message at most once, and for the set that it was earned by."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from cetcd.campaign.journal import Rewarded
from cetcd.campaign.messages import Receipt, Rejection, Reward
from cetcd.campaign.running import RunningCampaign
from cetcd.errors import InputError
from cetcd.problem.items import Items
from cetcd.store.record import Record

MOST_NAMED = 10


def count_all(
    record: Record, campaign: RunningCampaign, messages: Sequence[Reward | Rejection], now: float
) -> Receipt:
    receipt = Receipt()
    seen = record.seen({message.id for message in messages if message.id is not None})
    for message in messages:
        if message.id is not None and message.id in seen:
            receipt.duplicate.append(message.id)
            continue
        try:
            if isinstance(message, Rejection):
                raise InputError(message.reason)
            _count(record, campaign, message, now)
        except InputError as refusal:
            receipt.rejected.append(Rejection(message.id, str(refusal)))
            continue
        if message.id is not None:
            seen.add(message.id)
            receipt.accepted.append(message.id)
    if receipt.rejected:
        record.count_rejected(len(receipt.rejected))
    return receipt


def count_one(record: Record, campaign: RunningCampaign, reward: Reward, now: float) -> int:
    """A reward from Python or the shell. Returns how many plays it added."""
    if reward.id is not None and record.seen([reward.id]):
        return 0
    if reward.decision is None and reward.items is None:
        reward = replace(reward, decision=_only_open(campaign))
    _count(record, campaign, reward, now)
    return len(reward.values)


def _only_open(campaign: RunningCampaign) -> str:
    leases = campaign.ledger.leases.local()
    if not leases:
        raise InputError(
            "no decision is open; get one with `cetcd ask`, "
            "or say what was played with --played ID,ID or --decision"
        )
    if len(leases) > 1:
        named = ", ".join(campaign.open_decisions()[-MOST_NAMED:])
        raise InputError(
            f"{len(leases):,} decisions are open; name one with --decision: {named}. "
            "`cetcd ask --anew` gives up on them all"
        )
    return next(iter(leases))


def _count(record: Record, campaign: RunningCampaign, reward: Reward, now: float) -> None:
    items = _played(record, campaign, reward)
    campaign.reward(Rewarded(now, items, reward.values, reward.id, reward.decision))


def _played(record: Record, campaign: RunningCampaign, reward: Reward) -> Items:
    if reward.items is not None:
        return campaign.catalogue.numbers(reward.items)
    current, name = campaign.ledger.decision, reward.decision
    if current and name in (None, current.id):
        return current.items
    if name is None:
        raise InputError("there is no decision yet")
    if known := campaign.ledger.leases.get(name) or record.decision(name):
        return known.items
    raise InputError(f"unknown decision {name!r:.80}")
