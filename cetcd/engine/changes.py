"""Makes changes and imports, each at most once."""

from __future__ import annotations

from decimal import Decimal

import msgspec

from cetcd.campaign.changes import Change
from cetcd.campaign.history import History
from cetcd.campaign.journal import Changed
from cetcd.campaign.messages import ChangeMessage, ChangeReply
from cetcd.campaign.running import RunningCampaign
from cetcd.errors import CetcdError
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record

# A long import is written as it goes, since PostgreSQL takes a silent daemon for frozen.
MOST_UNSAVED = 10_000


def make_change(
    record: Record,
    campaign: RunningCampaign,
    message: ChangeMessage,
    registry: Registry,
    now: float,
) -> ChangeReply:
    if message.change is None or (message.id and record.has_changed(message.id)):
        return ChangeReply(message.id, message.fault)
    try:
        campaign.change(Changed(now, message.change, message.id), registry)
    except CetcdError as refusal:
        return ChangeReply(message.id, str(refusal))
    record.append(campaign)  # so that a copy of the message, even in this batch, is known
    return ChangeReply(message.id, None)


def import_history(record: Record, campaign: RunningCampaign, history: History, now: float) -> int:
    """How many of its rewards were new."""
    record.append(campaign)
    if record.has_changed(history.id):
        return 0
    seen = record.seen({reward.id for reward in history.rewards if reward.id})
    rewards = [reward for reward in history.rewards if reward.id not in seen]
    if not (count := sum(len(reward.values) for reward in rewards)):
        return 0
    for reward in rewards:
        name = None if reward.id in seen else reward.id
        seen.add(reward.id or "")
        campaign.take_in(msgspec.structs.replace(reward, at=now, id=name))
        if len(campaign.unsaved) >= MOST_UNSAVED:
            record.append(campaign)
    campaign.change(Changed(now, Change("import", value=Decimal(count)), history.id))
    record.append(campaign)
    return count
