"""One campaign on one store: a batch of messages in, and journal entries and replies out.

Messages take effect in the order in which they came, however they are grouped into batches. The
engine runs no plugin, so it stops at a message that must wait for one, and says how far it got.

The engine runs inside its caller's transaction. What it returns may be acted on only after the
commit. If the commit fails, the caller calls `forget`.
"""

from __future__ import annotations

import logging
import time
import weakref
from collections.abc import Callable, Sequence

import msgspec

from cetcd import defaults
from cetcd.campaign.journal import Changed
from cetcd.campaign.reporting.status_builder import status
from cetcd.campaign.reporting.view import View
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.publishing import replace_ruled_out
from cetcd.campaign.running.steering import begin_round
from cetcd.campaign.running.waiting import needs_clock, pass_time
from cetcd.campaign.state.observations import Turn
from cetcd.engine.asks import Answerer
from cetcd.engine.batch import Batch, Outcome, Replies
from cetcd.engine.changes import MOST_JUDGED, Unjudged, Verdict, make_change
from cetcd.engine.requests import carry_out
from cetcd.engine.rewards import Receiver
from cetcd.engine.strategy_runner import Choice, Failure
from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.protocol.change import Change
from cetcd.protocol.messages import (
    Ask,
    ChangeMessage,
    ChangeReply,
    Listened,
)
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.requests import Reply, Request, Requests

# A restart replays at most about this many rewards and answers.
CHECKPOINT_EVERY = 20_000
CLOCK_KEPT_TO = 0.1  # of the wait: the most listening that a kill can lose

log = logging.getLogger("cetcd")


class TakenOver(CetcdError):
    """Another process owns the campaign now."""


class _Attempt(msgspec.Struct, frozen=True):
    """The last batch that was handled, and what tells whether its commit went through.

    `first` is the position of the first entry that it made, `at` its timestamp, and `listened` the
    listening clock before it.
    """

    batch: weakref.ref[Batch]
    first: int | None
    at: float
    listened: float
    replies: Replies


class Engine:
    def __init__(self, stored: CampaignStore, clock: Callable[[], float] = time.time) -> None:
        self._stored = stored
        self._clock = clock
        self.loaded: RunningCampaign | None = None
        self.error: str | None = None  # why the strategy has stopped
        self._postponed = False  # whether a stored request waits for the strategy or a verdict
        self._warned = False
        self._checkpointed = (0, 0)
        self._clock_stored = 0.0
        self._session: int | None = None
        self._last: _Attempt | None = None

    def handle(self, batch: Batch) -> Outcome:
        """Apply a batch, and write what follows from it to the store.

        A connection can be lost after a commit has gone through. So if the same batch object comes
        again and turns out to be stored, it is not applied twice, and gets its first replies.
        """
        campaign = self._open()
        now = self._clock()
        last = self._last
        if last and last.batch() is batch and self._was_committed(last, campaign):
            # Only its reply was lost. Rewards without ids must not count again.
            outcome = self._apply(campaign, Batch(with_status=True, with_requests=True), now)
            return msgspec.structs.replace(outcome, replies=last.replies)
        position = campaign.ledger.position
        listened = campaign.clock.listened
        outcome = self._apply(campaign, batch, now)
        first = position if campaign.ledger.position > position else None
        self._last = _Attempt(weakref.ref(batch), first, now, listened, outcome.replies)
        return outcome

    def carry_out(self, request: Request, verdicts: Sequence[Verdict] = ()) -> Reply:
        """Apply one request of this process, and write it to the store. A refusal is raised."""
        campaign = self._open()
        reply = self._carry_out(campaign, request, verdicts, self._clock())
        self._save(campaign)
        return reply

    def forget(self) -> None:
        """Drop the campaign from memory, so that the next call loads what was last committed."""
        self.loaded = None

    def confirm(self) -> None:
        """Raise TakenOver unless this process owns the campaign."""
        self._open()

    def view(self, *, brief: bool) -> View:
        return self._stored.view(self._open(), brief=brief)

    def _was_committed(self, attempt: _Attempt, campaign: RunningCampaign) -> bool:
        if attempt.first is None:
            return campaign.clock.listened > attempt.listened
        if entry := self._stored.entry(attempt.first):
            return entry.at == attempt.at
        return attempt.first < campaign.ledger.pruned

    def _apply(self, campaign: RunningCampaign, batch: Batch, now: float) -> Outcome:
        settings = campaign.settings
        position = campaign.ledger.position
        unjudged: list[Change] = []
        if batch.choice:
            self._begin(campaign, batch.choice, now)
        more = False
        if batch.with_requests or (self._postponed and (batch.choice or batch.verdicts)):
            more = self._answer_requests(campaign, batch.verdicts, now, unjudged)
        self._keep_a_decision(campaign, now, strategy_is_slow=batch.strategy_is_slow)
        replies = self._take_messages(campaign, batch, now, unjudged)

        self._save(campaign)
        self._save_clock(campaign, in_full=batch.with_status)
        with_status = batch.with_status or campaign.settings is not settings
        return Outcome(
            settings=campaign.settings,
            replies=replies,
            decision=campaign.as_message(campaign.decision) if campaign.decision else None,
            turn=None if self.error else campaign.ledger.round.turn,
            unjudged=unjudged[:MOST_JUDGED],
            more_requests=more,
            status=status(campaign, self.error) if with_status else None,
            advanced=bool(batch.choice or campaign.ledger.position > position),
            needs_clock=needs_clock(campaign),
        )

    def _take_messages(
        self, campaign: RunningCampaign, batch: Batch, now: float, unjudged: list[Change]
    ) -> Replies:
        """Take messages until one must wait. Changes that need a verdict join `unjudged`."""
        receiver = Receiver(self._stored, campaign, batch.messages)
        answerer = Answerer(self._stored, campaign, batch.messages)
        replies = Replies(answers=answerer.answers)
        for message in batch.messages:
            if batch.in_backlog and campaign.ledger.round.turn and not self.error:
                break
            if isinstance(message, Ask):
                if not answerer.take(message, now, self.error):
                    break
            elif isinstance(message, ChangeMessage):
                try:
                    replies.changes.append(self._reply_to(campaign, message, batch.verdicts, now))
                except Unjudged:
                    rest = batch.messages[replies.taken :]
                    unjudged += [
                        m.change for m in rest if isinstance(m, ChangeMessage) and m.change
                    ]
                    break
            elif isinstance(message, Listened):
                pass_time(campaign, message.seconds, now)
            else:
                receiver.take(message, now)
                replies.receipt = receiver.receipt
            replies.taken += 1
        if receiver.receipt.rejected:
            self._stored.count_rejected(len(receiver.receipt.rejected))
        return replies

    def _reply_to(
        self,
        campaign: RunningCampaign,
        message: ChangeMessage,
        verdicts: Sequence[Verdict],
        now: float,
    ) -> ChangeReply:
        """Make a change unless its id is known. Raises Unjudged if it has no verdict yet."""
        self._stored.append(campaign)  # so that a copy of the message, even in this batch, is known
        if message.change is None or (message.id and self._stored.has_changed(message.id)):
            return ChangeReply(message.id, message.fault)
        turn = campaign.ledger.round.turn
        try:
            make_change(campaign, Changed(now, message.change, message.id), verdicts)
        except (InputError, PluginError) as refusal:
            return ChangeReply(message.id, str(refusal))
        self._after_change(campaign, turn, now)
        return ChangeReply(message.id, None)

    def _carry_out(
        self, campaign: RunningCampaign, request: Request, verdicts: Sequence[Verdict], now: float
    ) -> Reply:
        turn = campaign.ledger.round.turn
        reply = carry_out(self._stored, campaign, request, verdicts, now)
        if request.change or request.history:
            self._after_change(campaign, turn, now)
        return reply

    def _after_change(self, campaign: RunningCampaign, turn: Turn | None, now: float) -> None:
        if self.error and campaign.ledger.round.turn is not turn:
            self._set_error(None)  # It has brought a new turn, which the plugin may manage.
        self._keep_a_decision(campaign, now)

    def _keep_a_decision(
        self, campaign: RunningCampaign, now: float, *, strategy_is_slow: bool = False
    ) -> None:
        """Replace a ruled-out decision now, if the strategy's next one will not come soon."""
        if strategy_is_slow or self.error or campaign.settings.paused:
            replace_ruled_out(campaign, now)

    def _begin(self, campaign: RunningCampaign, choice: Choice | Failure, now: float) -> None:
        """Begin the chosen round, or note the failure, unless the turn has been abandoned."""
        if (turn := campaign.ledger.round.turn) and turn.number == choice.number:
            if isinstance(choice, Failure):
                self._set_error(str(choice.error))
            else:
                begin_round(campaign, choice.round, choice.memory, now)

    def _answer_requests(
        self,
        campaign: RunningCampaign,
        verdicts: Sequence[Verdict],
        now: float,
        unjudged: list[Change],
    ) -> bool:
        """Answer the requests in the store. Returns True if there may be more.

        A commit takes only one piece of an import, so that other campaigns get theirs. While the
        strategy has a turn an ask waits, so that it gets what it would get with no daemon. So does
        an import that has got far ahead of the strategy.
        """
        requests = Requests(self._stored.database)
        self._postponed = False
        for ticket, request in requests.unanswered(self._stored.number):
            has_turn = campaign.ledger.round.turn and not self.error
            if has_turn and request.history and campaign.ledger.unseen.has_too_many_sets:
                self._postponed = True
                break  # Even to read the other pieces would hold up the commit.
            if has_turn and request.ask:
                self._postponed = True
                continue
            try:
                if request.ask and self.error:
                    reply = Reply(self.error, stopped=True)
                else:
                    reply = self._carry_out(campaign, request, verdicts, now)
            except (InputError, PluginError) as refusal:
                reply = Reply(str(refusal))
            except Unjudged:
                unjudged += filter(None, [request.change])
                self._postponed = True
                continue
            self._stored.append(campaign)  # The next request may have the same id.
            requests.answer(ticket, reply)
            if request.history:
                return True
        return False

    def _set_error(self, error: str | None) -> None:
        self.error = error
        self._stored.set_error(error)

    def _open(self) -> RunningCampaign:
        """The campaign, loaded if need be. Raises TakenOver unless this process owns it."""
        if (session := self._stored.database.hold(self._stored.number)) is None:
            raise TakenOver(f"{self._stored.name} has moved to another daemon")
        if self.loaded is None or session != self._session:
            self.loaded = None
            self._session = session
            campaign = self._stored.load()
            campaign.set_clock(self._stored.clock())
            self._set_error(self.error)
            self._checkpointed = (-1, 0)
            self._clock_stored = campaign.clock.listened
            self.loaded = campaign
        return self.loaded

    def _save(self, campaign: RunningCampaign) -> None:
        """Write the new entries, and a checkpoint if one is due.

        A round is no entry and exists only in the checkpoint, so each new round makes one due.
        """
        self._stored.append(campaign)
        ledger = campaign.ledger
        rounds, work = self._checkpointed
        may_warn = ledger.traits.has_context and not self._warned
        if may_warn and (warning := ledger.segments.warning()):
            self._warned = True
            log.warning(warning, extra={"fields": {"campaign": campaign.settings.name}})
        done = ledger.position + ledger.totals.rewards.reports
        keep = campaign.settings.keep
        every = CHECKPOINT_EVERY
        if keep:  # The file stays as large as the journal has ever been.
            every = min(every, max(keep, every // 10, len(ledger.assignments)))
        if ledger.round.number != rounds or done - work >= every:
            if keep:
                self._stored.prune(ledger, keep)
            self._stored.checkpoint(ledger)
            self._checkpointed = ledger.round.number, done

    def _save_clock(self, campaign: RunningCampaign, *, in_full: bool) -> None:
        """Write the listening clock if it has run on by enough, or `in_full` if at all."""
        allowed = 0 if in_full else CLOCK_KEPT_TO * (campaign.settings.wait or defaults.WAIT)
        if campaign.clock.listened - self._clock_stored > allowed:
            self._stored.set_clock(campaign.clock)
            self._clock_stored = campaign.clock.listened
