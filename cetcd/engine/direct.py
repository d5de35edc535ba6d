"""The engine without a daemon. It commits, and runs the strategy, in the caller's own thread."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, TypeVarTuple

from cetcd.campaign.reporting.status import Status
from cetcd.campaign.reporting.status_builder import status
from cetcd.campaign.running.assigning import PAUSED
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.waiting import due_locally
from cetcd.engine.batch import Batch
from cetcd.engine.changes import judge
from cetcd.engine.engine import Engine
from cetcd.engine.strategy_runner import Failure, StrategyRunner
from cetcd.errors import CetcdError, InputError
from cetcd.plugin.registry import Registry
from cetcd.protocol.messages import Decision, Listened
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Unavailable
from cetcd.store.requests import Reply, Request

Work = TypeVarTuple("Work")
Result = TypeVar("Result")


class DirectEngine:
    """Each method returns with its work on disk.

    Whatever interrupts a method, even Ctrl-C, leaves the campaign as it was at the last commit, and
    the next call goes on from there.
    """

    def __init__(
        self, stored: CampaignStore, registry: Registry, clock: Callable[[], float] = time.time
    ) -> None:
        self._database = stored.database
        self._registry = registry
        self._clock = clock
        self._engine = Engine(stored, clock)
        self._strategy = StrategyRunner(registry)
        self._failure: CetcdError | None = None

    def send(self, request: Request) -> Reply:
        """Carry out a request, and let the strategy choose a round if the request ended one.

        A reward counts even if the strategy then fails. Only the next ask raises that failure.
        """
        campaign = self._deciding() if request.ask else self._campaign()
        change = request.change
        verdicts = judge(campaign.settings, [change], self._registry) if change else ()
        reply = self._commit(self._engine.carry_out, request, verdicts)
        if campaign.ledger.round.turn and not request.give_up:
            with suppress(Unavailable):  # The request is done, and the turn can be taken later.
                self.choose_rounds()
        return reply

    def decision(self) -> Decision:
        """The decision that is published to all."""
        campaign = self._deciding()
        assert campaign.decision
        return campaign.as_message(campaign.decision)

    def status(self, *, catch_up: bool = True) -> Status:
        """The status. With `catch_up`, due turns are taken and due waits are ended first."""
        campaign = self._catch_up() if catch_up else self._campaign()
        return status(campaign, self._engine.error)

    def choose_rounds(self) -> RunningCampaign:
        """Run the strategy until a round is under way or it has failed. Returns the campaign."""
        campaign = self._campaign()
        while (turn := campaign.ledger.round.turn) and not self._engine.error:
            choice = self._strategy.choose(turn, campaign.settings)
            self._failure = choice.error if isinstance(choice, Failure) else None
            if self._commit(self._engine.handle, Batch(choice=choice)).more_requests:
                self.answer_requests()
            campaign = self._campaign()
        return campaign

    def answer_requests(self) -> None:
        """Answer the requests that commands have left in the store.

        An ask stays there while the strategy has a turn, until `choose_rounds` is called.
        """
        outcome = self._commit(self._engine.handle, Batch(with_requests=True))
        while outcome.more_requests or outcome.unjudged:
            verdicts = judge(outcome.settings, outcome.unjudged, self._registry)
            outcome = self._commit(
                self._engine.handle, Batch(verdicts=verdicts, with_requests=True)
            )

    def _deciding(self) -> RunningCampaign:
        """The campaign with a round under way. Raises the reason if it cannot have one."""
        campaign = self._catch_up()
        if self._failure and self._engine.error:
            raise self._failure
        if campaign.settings.paused:
            raise InputError(PAUSED)
        return campaign

    def _catch_up(self) -> RunningCampaign:
        """The campaign, after the strategy's due turns and the local waits that are over."""
        campaign = self.choose_rounds()
        if not due_locally(campaign, self._clock()):
            return campaign
        self._commit(self._engine.handle, Batch([Listened(0)]))
        return self.choose_rounds()

    def _campaign(self) -> RunningCampaign:
        """The loaded campaign. Loading first answers requests left for a daemon that has gone."""
        while not (campaign := self._engine.loaded):
            self.answer_requests()
        return campaign

    def _commit(self, step: Callable[[*Work], Result], *work: *Work) -> Result:
        """Run a method of the engine in a transaction. After a failure, the engine loads afresh."""
        try:
            with self._database.transaction(write=True):
                return step(*work)
        except BaseException:
            self._engine.forget()
            raise
