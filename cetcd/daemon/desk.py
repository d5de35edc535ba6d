"""One campaign's paperwork: messages and rounds in, journal entries and replies out.

It runs on the clerk's thread, inside a transaction. Its `Outcome` may be acted on only after the
commit; if that fails, `forget` drops what never reached the disk.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cetcd.campaign.campaign import Campaign
from cetcd.campaign.ledger import Turn
from cetcd.campaign.settings import Settings
from cetcd.campaign.status import Status, status
from cetcd.campaign.view import View
from cetcd.daemon.amendments import Amendments
from cetcd.daemon.answering import Addressed, Answerer, published
from cetcd.daemon.counting import count
from cetcd.daemon.thinker import Failure, Thought
from cetcd.errors import CetcdError
from cetcd.mqtt.decoding import Ask, Message, Reward, Wish
from cetcd.mqtt.messages import Decision, Receipt, Rejection, Verdict
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record

# A restart replays at most about this many rewards and answers.
CHECKPOINT_EVERY = 20_000


class Deposed(CetcdError):
    """Another daemon owns the campaign now."""


@dataclass(frozen=True)
class Work:
    messages: Sequence[Message] = ()
    thought: Thought | Failure | None = None
    with_status: bool = False
    with_requests: bool = False
    may_expire: bool = False


@dataclass(frozen=True)
class Outcome:
    settings: Settings
    verdicts: list[Verdict]
    receipt: Receipt | None
    answers: list[Addressed]
    decision: Decision | None
    turn: Turn | None
    status: Status | None
    changed: bool
    leased: bool


@dataclass(frozen=True)
class _Attempt:
    """Work that was done, and the position and time of the first entry that it would have made."""

    work: Work
    position: int
    at: float
    outcome: Outcome


class Desk:
    def __init__(self, record: Record, registry: Registry) -> None:
        self._record, self._registry = record, registry
        self._campaign: Campaign | None = None
        self._error: str | None = None
        self._answerer = Answerer(record)
        self._checkpointed = (0, 0)
        self._session: int | None = None
        self._last: _Attempt | None = None

    def forget(self) -> None:
        self._campaign = None

    def handle(self, work: Work) -> Outcome:
        campaign, now, last = self._open(), time.time(), self._last
        if last and last.work is work and self._record.written_at(last.position) == last.at:
            # The commit worked but its reply was lost. Rewards without ids must not count again.
            fresh, old = self._do(campaign, Work(with_status=True), now), last.outcome
            return replace(fresh, receipt=old.receipt, answers=old.answers, verdicts=old.verdicts)
        self._last = _Attempt(work, campaign.ledger.position, now, self._do(campaign, work, now))
        return self._last.outcome

    def _do(self, campaign: Campaign, work: Work, now: float) -> Outcome:
        ledger, settings, position = campaign.ledger, campaign.settings, campaign.ledger.position
        rewards = [each for each in work.messages if isinstance(each, Reward | Rejection)]
        wishes = [each for each in work.messages if isinstance(each, Wish)]
        asks = [each for each in work.messages if isinstance(each, Ask)]

        receipt = count(self._record, campaign, rewards, now) if rewards else None
        if (thought := work.thought) and ledger.turn and thought.number == ledger.turn.number:
            if isinstance(thought, Failure):
                self._set_error(thought.message)
            else:
                campaign.begin(thought.round, thought.memory, now)
        turn = ledger.turn
        amendments = Amendments(self._record, campaign, self._registry, now)
        verdicts = [amendments.grant(wish) for wish in wishes]
        if work.with_requests:
            amendments.answer_requests()
        amended = campaign.settings is not settings
        if self._error and ledger.turn is not turn:
            self._set_error(None)  # A change has brought a new turn, which the plugin may manage.
        if work.may_expire:
            campaign.expire(now)
        answers = self._answerer.answer(campaign, asks, now, self._error)

        self._save(campaign)
        return Outcome(
            settings=campaign.settings,
            verdicts=verdicts,
            receipt=receipt,
            answers=answers,
            decision=published(campaign, campaign.decision) if campaign.decision else None,
            turn=None if self._error else ledger.turn,
            status=status(campaign, self._error) if work.with_status or amended else None,
            changed=bool(thought or ledger.position > position),
            leased=bool(ledger.leases),
        )

    def confirm(self) -> None:
        """Raise Deposed unless this daemon owns the campaign."""
        self._open()

    def view(self) -> View:
        return self._record.view(self._open())

    def _set_error(self, error: str | None) -> None:
        self._error = error
        self._record.set_error(error)

    def _open(self) -> Campaign:
        if (session := self._record.database.hold(self._record.number)) is None:
            raise Deposed(f"{self._record.name} has moved to another daemon")
        if self._campaign is None or session != self._session:
            self._session = session
            self._campaign = self._record.load()
            self._set_error(self._error)
            self._checkpointed = (-1, 0)
        return self._campaign

    def _save(self, campaign: Campaign) -> None:
        """A round exists only in the checkpoint, so each new one is checkpointed."""
        self._record.append(campaign)
        ledger, (rounds, work) = campaign.ledger, self._checkpointed
        done = ledger.position + ledger.total.plays
        if ledger.rounds != rounds or done - work >= CHECKPOINT_EVERY:
            if campaign.settings.keep:
                self._record.prune(ledger, campaign.settings.keep)
            self._record.checkpoint(ledger)
            self._checkpointed = ledger.rounds, done
