"""One campaign's paperwork: messages and rounds in, journal entries and replies out.

It runs on the clerk's thread, inside a transaction. Its `Outcome` may be acted on only after the
commit; if that fails, `forget` drops what never reached the disk.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cetcd.campaign.campaign import Campaign
from cetcd.campaign.journal import Decided, Rewarded
from cetcd.campaign.ledger import Turn
from cetcd.campaign.settings import Settings
from cetcd.campaign.status import Status, status
from cetcd.campaign.view import View
from cetcd.daemon.amendments import Amendments
from cetcd.daemon.thinker import Failure, Thought
from cetcd.errors import CetcdError, InputError
from cetcd.mqtt.decoding import Ask, Message, Reward, Wish
from cetcd.mqtt.messages import Answer, Decision, Receipt, Rejection, Verdict
from cetcd.plugin.registry import Registry
from cetcd.problem import Items
from cetcd.store.record import Record

# A restart replays at most about this many rewards and answers.
CHECKPOINT_EVERY = 20_000
MOST_EARLY_ASKS = 1000


class Deposed(CetcdError):
    """Another daemon owns the campaign now."""


@dataclass(frozen=True)
class Work:
    messages: Sequence[Message] = ()
    thought: Thought | Failure | None = None
    with_status: bool = False
    with_requests: bool = False


@dataclass(frozen=True)
class Outcome:
    settings: Settings
    verdicts: list[Verdict]
    receipt: Receipt | None
    answers: list[tuple[str, Answer]]
    decision: Decision | None
    turn: Turn | None
    status: Status | None
    changed: bool
    leased: bool


class Desk:
    def __init__(self, record: Record, registry: Registry) -> None:
        self._record, self._registry = record, registry
        self._campaign: Campaign | None = None
        self._error: str | None = None
        self._early: list[Ask] = []  # asks that came before the first decision
        self._checkpointed = (0, 0)
        self._session: int | None = None
        self._last: tuple[Work, int, float, Outcome] | None = None

    def forget(self) -> None:
        self._campaign = None

    def handle(self, work: Work) -> Outcome:
        campaign, now = self._open(), time.time()
        if self._last and self._last[0] is work:
            # A commit can succeed though its reply is lost. Rewards without ids would count twice.
            _, position, then, outcome = self._last
            if self._record.written_at(position) == then:
                fresh = self._do(campaign, Work(), now)
                return replace(
                    fresh,
                    receipt=outcome.receipt,
                    answers=outcome.answers,
                    verdicts=outcome.verdicts,
                )
        self._last = work, campaign.ledger.position, now, self._do(campaign, work, now)
        return self._last[3]

    def _do(self, campaign: Campaign, work: Work, now: float) -> Outcome:
        ledger, position, changes = (
            campaign.ledger,
            campaign.ledger.position,
            len(campaign.ledger.changes),
        )

        rewards = [each for each in work.messages if isinstance(each, Reward | Rejection)]
        receipt = self._count(campaign, rewards, now) if rewards else None
        if (thought := work.thought) and ledger.turn and thought.number == ledger.turn.number:
            if isinstance(thought, Failure):
                self._set_error(thought.message)
            else:
                campaign.begin(thought.round, thought.memory, now)
        amendments = Amendments(self._record, campaign, self._registry, now)
        verdicts = [amendments.grant(each) for each in work.messages if isinstance(each, Wish)]
        if work.with_requests:
            amendments.answer_requests()
        if amended := len(ledger.changes) > changes:
            self._set_error(None)  # The change may be just what the plugin needed.
        campaign.expire(now)
        answers = self._answer(
            campaign, [each for each in work.messages if isinstance(each, Ask)], now
        )

        self._save(campaign)
        return Outcome(
            settings=campaign.settings,
            verdicts=verdicts,
            receipt=receipt,
            answers=answers,
            decision=_message(campaign, ledger.decision) if ledger.decision else None,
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
        if receipt.rejected:
            self._record.count_rejected(len(receipt.rejected))
        return receipt

    def _try(self, campaign: Campaign, reward: Reward, now: float) -> str | None:
        """Count a reward, or say why not."""
        try:
            items = self._played(campaign, reward)
            campaign.reward(Rewarded(now, items, reward.values, reward.id, reward.decision))
        except InputError as refusal:
            return str(refusal)
        return None

    def _played(self, campaign: Campaign, reward: Reward) -> Items:
        if reward.items is not None:
            return campaign.catalogue.numbers(reward.items)
        current, name = campaign.ledger.decision, reward.decision
        if current and name in (None, current.id):
            return current.items
        if name is None:
            raise InputError("there is no decision yet")
        if known := campaign.ledger.leases.current.get(name) or self._record.decision(name):
            return known.items
        raise InputError(f"unknown decision {name!r}")

    def _answer(self, campaign: Campaign, asks: list[Ask], now: float) -> list[tuple[str, Answer]]:
        asks, self._early = self._early + asks, []
        given = self._record.answered({(ask.client, ask.id) for ask in asks if ask.id})
        answers = []
        for ask in asks:
            try:
                if ask.fault:
                    raise InputError(ask.fault)
                key = ask.client, ask.id or ""
                if key in given and not given[key]:
                    raise InputError("this request was answered too long ago to be answered again")
                decision = given.get(key) or campaign.lease(ask.client, ask.id, ask.plays, now)
                if decision is None:
                    self._hold(ask)
                    continue
                if ask.id:
                    given[key] = decision
                answers.append((ask.client, Answer(ask.id, _message(campaign, decision))))
            except InputError as refusal:
                answers.append((ask.client, Answer(ask.id, None, str(refusal))))
        return answers

    def _hold(self, ask: Ask) -> None:
        if self._error or len(self._early) >= MOST_EARLY_ASKS:
            raise InputError(self._error or "there is no decision yet")
        self._early.append(ask)


def _message(campaign: Campaign, decision: Decided) -> Decision:
    items = campaign.catalogue.ids(decision.items)
    return Decision(decision.id, items, decision.phase, decision.plays)
