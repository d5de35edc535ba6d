"""One campaign on one store: a batch of messages in, journal entries and replies out.

It runs inside its caller's transaction. What it returns may be acted on only after the commit; if
that fails, `forget` drops what never reached the disk.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Literal

import msgspec

from cetcd.campaign.ledger import Turn
from cetcd.campaign.messages import (
    Ask,
    ChangeMessage,
    ChangeReply,
    Decision,
    Message,
    Receipt,
    Rejection,
    Reward,
)
from cetcd.campaign.running import RunningCampaign
from cetcd.campaign.settings import Settings
from cetcd.campaign.status import Status, status
from cetcd.campaign.view import View
from cetcd.engine.asks import Addressed, Answerer
from cetcd.engine.changes import make_change
from cetcd.engine.requests import carry_out
from cetcd.engine.rewards import count_all
from cetcd.engine.thinking import Choice, Failure
from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record
from cetcd.store.requests import Reply, Request, Requests

# A restart replays at most about this many rewards and answers.
CHECKPOINT_EVERY = 20_000


class TakenOver(CetcdError):
    """Another process owns the campaign now."""


class Batch(msgspec.Struct, frozen=True):
    """All that goes into one commit: `messages` from the broker, and the strategy's `choice`.

    `with_requests` also answers those that commands have left in the store. Only a daemon that is
    listening may `expire` all leases: for any other, workers' rewards may be waiting at the broker.
    """

    messages: Sequence[Message] = ()
    choice: Choice | Failure | None = None
    with_status: bool = False
    with_requests: bool = False
    expire: Literal["all", "local"] | None = None


class Outcome(msgspec.Struct, frozen=True):
    """With a `turn`, the strategy has to choose a round."""

    settings: Settings
    change_replies: list[ChangeReply]
    receipt: Receipt | None
    answers: list[Addressed]
    decision: Decision | None
    turn: Turn | None
    status: Status | None
    advanced: bool
    leased: bool


class _Attempt(msgspec.Struct, frozen=True):
    """A batch that was handled, and the position and time of the first entry that it made."""

    batch: Batch
    position: int
    at: float
    outcome: Outcome


class Engine:
    def __init__(
        self, record: Record, registry: Registry, clock: Callable[[], float] = time.time
    ) -> None:
        self._record, self._registry, self._clock = record, registry, clock
        self.loaded: RunningCampaign | None = None
        self.error: str | None = None  # why the strategy has stopped
        self._answerer = Answerer(record)
        self._postponed = False  # whether a stored ask waits for the strategy
        self._checkpointed = (0, 0)
        self._session: int | None = None
        self._last: _Attempt | None = None

    def handle(self, batch: Batch) -> Outcome:
        campaign, now, last = self._open(), self._clock(), self._last
        if last and last.batch is batch and self._record.written_at(last.position) == last.at:
            # The commit worked but its reply was lost. Rewards without ids must not count again.
            old = last.outcome
            return msgspec.structs.replace(
                self._apply(campaign, Batch(with_status=True), now),
                receipt=old.receipt,
                answers=old.answers,
                change_replies=old.change_replies,
            )
        position = campaign.ledger.position
        self._last = _Attempt(batch, position, now, self._apply(campaign, batch, now))
        return self._last.outcome

    def carry_out(self, request: Request) -> Reply:
        """The same for one request of this process. A refusal is raised."""
        campaign = self._open()
        reply = carry_out(self._record, campaign, request, self._registry, self._clock())
        self._save(campaign)
        return reply

    def forget(self) -> None:
        self.loaded = None

    def confirm(self) -> None:
        """Raise TakenOver unless this process owns the campaign."""
        self._open()

    def view(self) -> View:
        return self._record.view(self._open())

    def _apply(self, campaign: RunningCampaign, batch: Batch, now: float) -> Outcome:
        record, ledger = self._record, campaign.ledger
        settings, position = campaign.settings, ledger.position
        rewards = [each for each in batch.messages if isinstance(each, Reward | Rejection)]
        changes = [each for each in batch.messages if isinstance(each, ChangeMessage)]
        asks = [each for each in batch.messages if isinstance(each, Ask)]

        receipt = count_all(record, campaign, rewards, now) if rewards else None
        if batch.choice:
            self._begin(campaign, batch.choice, now)
        turn = ledger.turn
        replies = [make_change(record, campaign, each, self._registry, now) for each in changes]
        if batch.with_requests or (batch.choice and self._postponed):
            self._answer_requests(campaign, now)
        if self.error and ledger.turn is not turn:
            self._set_error(None)  # A change has brought a new turn, which the plugin may manage.
        if batch.expire:
            campaign.expire(now, only_local=batch.expire == "local")
        answers = self._answerer.answer(campaign, asks, now, self.error)

        self._save(campaign)
        with_status = batch.with_status or campaign.settings is not settings
        return Outcome(
            settings=campaign.settings,
            change_replies=replies,
            receipt=receipt,
            answers=answers,
            decision=campaign.shown(campaign.decision) if campaign.decision else None,
            turn=None if self.error else ledger.turn,
            status=status(campaign, self.error) if with_status else None,
            advanced=bool(batch.choice or ledger.position > position),
            leased=bool(ledger.leases),
        )

    def _begin(self, campaign: RunningCampaign, choice: Choice | Failure, now: float) -> None:
        """A choice for a turn that a change has since replaced is dropped."""
        if (turn := campaign.ledger.turn) and turn.number == choice.number:
            if isinstance(choice, Failure):
                self._set_error(str(choice.error))
            else:
                campaign.begin(choice.round, choice.memory, now)

    def _answer_requests(self, campaign: RunningCampaign, now: float) -> None:
        """An ask waits for a strategy that is thinking, so it gets what it would with no daemon."""
        record, requests = self._record, Requests(self._record.database)
        self._postponed = False
        for ticket, request in requests.unanswered(record.number):
            if request.ask and self.error:
                requests.answer(ticket, Reply(self.error, stopped=True))
            elif request.ask and campaign.ledger.turn:
                self._postponed = True
            else:
                try:
                    reply = carry_out(record, campaign, request, self._registry, now)
                except (InputError, PluginError) as refusal:
                    reply = Reply(str(refusal))
                record.append(campaign)  # so that the next request's id is known if it is the same
                requests.answer(ticket, reply)

    def _set_error(self, error: str | None) -> None:
        self.error = error
        self._record.set_error(error)

    def _open(self) -> RunningCampaign:
        if (session := self._record.database.hold(self._record.number)) is None:
            raise TakenOver(f"{self._record.name} has moved to another daemon")
        if self.loaded is None or session != self._session:
            self._session = session
            self.loaded = self._record.load()
            self._set_error(self.error)
            self._checkpointed = (-1, 0)
        return self.loaded

    def _save(self, campaign: RunningCampaign) -> None:
        """A round exists only in the checkpoint, so each new one is checkpointed."""
        self._record.append(campaign)
        ledger, (rounds, work) = campaign.ledger, self._checkpointed
        done = ledger.position + ledger.total.plays
        if ledger.rounds != rounds or done - work >= CHECKPOINT_EVERY:
            if campaign.settings.keep:
                self._record.prune(ledger, campaign.settings.keep)
            self._record.checkpoint(ledger)
            self._checkpointed = ledger.rounds, done
