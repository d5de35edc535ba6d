"""Counts reward messages, each at most once, and writes their receipt."""

from __future__ import annotations

from collections.abc import Sequence

from cetcd.campaign.campaign import Campaign
from cetcd.campaign.journal import Rewarded
from cetcd.errors import InputError
from cetcd.mqtt.decoding import Reward
from cetcd.mqtt.messages import Receipt, Rejection
from cetcd.problem import Items
from cetcd.store.record import Record


def count(
    record: Record, campaign: Campaign, messages: Sequence[Reward | Rejection], now: float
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
            items = _played(record, campaign, message)
            campaign.reward(Rewarded(now, items, message.values, message.id, message.decision))
        except InputError as refusal:
            receipt.rejected.append(Rejection(message.id, str(refusal)))
            continue
        if message.id is not None:
            seen.add(message.id)
            receipt.accepted.append(message.id)
    if receipt.rejected:
        record.count_rejected(len(receipt.rejected))
    return receipt


def _played(record: Record, campaign: Campaign, reward: Reward) -> Items:
    if reward.items is not None:
        return campaign.catalogue.numbers(reward.items)
    current, name = campaign.ledger.decision, reward.decision
    if current and name in (None, current.id):
        return current.items
    if name is None:
        raise InputError("there is no decision yet")
    if known := campaign.ledger.leases.current.get(name) or record.decision(name):
        return known.items
    raise InputError(f"unknown decision {name!r}")
