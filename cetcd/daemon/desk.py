"""One campaign's paperwork: messages and rounds in, journal entries and replies out.

It runs on the clerk's thread, inside a transaction. Its `Outcome` may be acted on only after the
commit; if that fails, `forget` drops what never reached the disk.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

from cetcd.campaign.campaign import Campaign
from cetcd.campaign.journal import Decided, Rewarded
from cetcd.campaign.ledger import Turn
from cetcd.campaign.status import Status, status
from cetcd.daemon.thinker import Failure, Thought
from cetcd.errors import InputError
from cetcd.mqtt.decoding import Reward
from cetcd.mqtt.messages import Decision, Receipt, Rejection
from cetcd.problem import Items
from cetcd.store.record import Record

# A restart replays at most about this many rewards.
CHECKPOINT_EVERY = 20_000


@dataclass(frozen=True)
class Outcome:
    receipt: Receipt | None
    decision: Decision | None
    turn: Turn | None
    status: Status | None


class Desk:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._campaign: Campaign | None = None
        self._error: str | None = None
        self._unsaved_rewards = 0

    def forget(self) -> None:
        self._campaign = None

    def handle(
        self,
        messages: Sequence[Reward | Rejection],
        thought: Thought | Failure | None,
        with_status: bool,
    ) -> Outcome:
        if self._campaign is None:
            self._campaign = self._record.load()
            self._record.set_error(self._error)
            self._unsaved_rewards = CHECKPOINT_EVERY
        campaign, now = self._campaign, time.time()
        ledger = campaign.ledger
        before = ledger.rounds

        receipt = self._count(campaign, messages, now) if messages else None
        if isinstance(thought, Failure):
            self._error = thought.message
            self._record.set_error(self._error)
        elif thought and thought.number == ledger.rounds:
            campaign.begin(thought.round, thought.memory, now)

        self._record.append(campaign)
        if ledger.rounds > before or self._unsaved_rewards >= CHECKPOINT_EVERY:
            self._record.checkpoint(ledger)
            self._unsaved_rewards = 0
        return Outcome(
            receipt,
            _message(campaign, ledger.decision) if ledger.decision else None,
            None if self._error else ledger.turn,
            status(campaign, self._error) if with_status else None,
        )

    def _count(
        self, campaign: Campaign, messages: Sequence[Reward | Rejection], now: float
    ) -> Receipt:
        receipt = Receipt()
        seen = self._record.seen({message.id for message in messages if message.id is not None})
        for message in messages:
            if message.id is not None and message.id in seen:
                receipt.duplicate.append(message.id)
            elif isinstance(message, Rejection):
                receipt.rejected.append(message)
            elif reason := self._try(campaign, message, now):
                receipt.rejected.append(Rejection(message.id, reason))
            elif message.id is not None:
                seen.add(message.id)
                receipt.accepted.append(message.id)
        return receipt

    def _try(self, campaign: Campaign, reward: Reward, now: float) -> str | None:
        """Count a reward, or say why not."""
        try:
            items = self._played(campaign, reward)
            campaign.reward(Rewarded(now, items, reward.values, reward.id, reward.decision))
        except InputError as refusal:
            return str(refusal)
        self._unsaved_rewards += len(reward.values)
        return None

    def _played(self, campaign: Campaign, reward: Reward) -> Items:
        if reward.decision is None:
            return campaign.catalogue.numbers(reward.items or ())
        decision = campaign.ledger.decision
        if decision is None or decision.id != reward.decision:
            decision = self._record.decision(reward.decision)
        if decision is None:
            raise InputError(f"unknown decision {reward.decision!r}")
        return decision.items


def _message(campaign: Campaign, decision: Decided) -> Decision:
    items = campaign.catalogue.ids(decision.items)
    return Decision(decision.id, items, decision.phase, decision.plays)
