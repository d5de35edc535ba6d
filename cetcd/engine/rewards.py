"""Counts rewards: each report at most once, and for the play that earned it.

A batch of messages comes in by a `Receiver`, and a request of Python or the shell by `count_told`.
Both check the report's id and then call `_count`, so every interface counts by the same rules.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from cetcd.campaign.journal import UNASKED, PlacedReward, Rewarded
from cetcd.campaign.running.admitting import admitted
from cetcd.campaign.running.assigning import open_assignment
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.counting import count
from cetcd.campaign.running.waiting import make_room
from cetcd.engine.corrections import last_told, to_replace
from cetcd.engine.matching import (
    match_earlier,
    match_reward,
    named_items,
    names_same_play,
    only_open_decision,
)
from cetcd.errors import InputError
from cetcd.protocol.messages import Message, Receipt, Rejection
from cetcd.protocol.reward import Reward
from cetcd.store.campaign_store import CampaignStore


class Receiver:
    """Takes a batch's rewards one by one, and fills in the batch's `receipt`."""

    def __init__(
        self, stored: CampaignStore, campaign: RunningCampaign, batch: Sequence[Message]
    ) -> None:
        self.receipt = Receipt()
        self._stored = stored
        self._campaign = campaign
        ids = {m.id for m in batch if isinstance(m, (Reward, Rejection)) and m.id}
        self._seen = stored.seen(ids)  # One query for the whole batch.

    def take(self, message: Reward | Rejection, now: float) -> None:
        if message.id is not None and message.id in self._seen:
            self.receipt.duplicate.append(message.id)
            return
        try:
            if isinstance(message, Rejection):
                raise InputError(message.reason)
            if message.unasked:
                _open_unasked(self._stored, self._campaign, message, now)
            if message.has_outcome or message.replaces:
                _count(self._stored, self._campaign, message, now, told=False)
        except InputError as refusal:
            self.receipt.rejected.append(Rejection(message.id, str(refusal)))
            return
        if message.id is not None:
            self._seen.add(message.id)
            self.receipt.accepted.append(message.id)


def count_told(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> Rewarded | None:
    """Count a reward from Python or the shell. Returns its entry, or None if it is a duplicate."""
    if reward.id is not None and stored.seen([reward.id]):
        return None
    if reward.decision is None and reward.items is None and not reward.replaces:
        reward = replace(reward, decision=only_open_decision(stored, campaign))
    return _count(stored, campaign, reward, now, told=True)


def undo(stored: CampaignStore, campaign: RunningCampaign, now: float) -> Rewarded:
    """Withdraw the latest reward from Python or the shell, and return the withdrawal's entry."""
    return _withdraw(stored, campaign, last_told(stored, campaign), now)


def _open_unasked(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> None:
    """Open an assignment for plays that were not asked for, unless an earlier message has."""
    assert reward.decision
    stored.append(campaign)
    if not stored.answered([(UNASKED, reward.decision)]):
        items = named_items(campaign, reward)
        make_room(campaign, now)
        open_assignment(campaign, items, reward.unasked or 1, UNASKED, reward.decision, now)


def _count(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float, *, told: bool
) -> Rewarded:
    """Record a report, a correction or a withdrawal, and return its entry.

    If it raises InputError, nothing has been recorded.
    """
    old = to_replace(stored, campaign, reward) if reward.replaces else None
    if old and not reward.has_outcome:
        return _withdraw(stored, campaign, old, now, reward)
    in_place = old and names_same_play(stored, campaign, reward, old.entry)
    if old and in_place:
        blank, past = match_earlier(stored, campaign, old, now)
        blank = replace(blank, undoes=old)
    else:
        blank, past = match_reward(stored, campaign, reward, now)
    entry = admitted(campaign, blank.with_report(reward, told=told), past)
    if old and not in_place:
        # The reward moves to another play. It undoes the withdrawal, so that the id leads to it.
        _withdraw(stored, campaign, old, now)
        entry = replace(entry, undoes=to_replace(stored, campaign, reward))
    count(campaign, entry, past)
    return entry


def _withdraw(
    stored: CampaignStore,
    campaign: RunningCampaign,
    old: PlacedReward,
    now: float,
    message: Reward | None = None,
) -> Rewarded:
    """Record that a reward counts no longer, under the id of the `message` that asked for that."""
    blank, past = match_earlier(stored, campaign, old, now)
    entry = replace(blank.with_report(message) if message else blank, undoes=old)
    count(campaign, entry, past)
    return entry
