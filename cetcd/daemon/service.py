"""Serves one campaign on the event loop.

A reward goes from the transport to the inbox, through the engine and into a commit. Only then is it
replied to and acknowledged. If it completes a round, the strategy chooses the next round on another
thread, and that decision too is committed before it is published.
"""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import structlog

from cetcd import defaults
from cetcd.campaign.reporting.view import View
from cetcd.daemon.background import Background
from cetcd.daemon.campaign_log import CampaignLog
from cetcd.daemon.committer import Committer, GroupAborted
from cetcd.daemon.inbox import Inbox
from cetcd.daemon.throttle import Throttled
from cetcd.daemon.transport import RawMessage, ServedCampaign, Transport, TransportFactory
from cetcd.engine.batch import Batch, Outcome
from cetcd.engine.changes import Verdict, judge
from cetcd.engine.engine import Engine, TakenOver
from cetcd.engine.strategy_runner import Choice, Failure, StrategyRunner
from cetcd.plugin.registry import Registry
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Unavailable

MOST_PER_COMMIT = 500  # messages
TICKS_PER_WAIT = 20  # ticks of the campaign's clock within the wait for a reward

# These are in seconds.
SHORTEST_TICK = 0.02
LONGEST_TICK = 1.0
COMMIT_RETRY_DELAY = 0.5
STATUS_INTERVAL = 0.25  # from a commit that changes the campaign to the status that shows it
STRATEGY_TIMEOUT = 0.5  # after which a ruled-out decision is replaced without the strategy

T = TypeVar("T")
log = structlog.get_logger()


@dataclass(frozen=True)
class Resources:
    """What a daemon's campaigns share."""

    registry: Registry
    committer: Committer
    transports: TransportFactory


class Service:
    """Commits a campaign's messages in batches, and keeps the guarantees in transport.py.

    Attributes:
        has_connected: Set when the transport first connects, and never cleared.
        commit_failed: Whether the last attempt to commit a batch failed.
    """

    def __init__(self, stored: CampaignStore, resources: Resources) -> None:
        self.has_connected = asyncio.Event()
        self.commit_failed = False
        self._stored = stored
        self._resources = resources
        self._log = log.bind(campaign=stored.name)
        self._log_error = Throttled(self._log.error)
        self._campaign_log = CampaignLog(stored.name)
        self._engine = Engine(stored)
        self._strategy = StrategyRunner(resources.registry)
        self._inbox = Inbox()
        self._transport: Transport | None = None  # It needs the settings from the first commit.

        self._wake = asyncio.Event()  # set whenever there may be something to commit
        self._next_round = Background[Choice | Failure](self._wake.set)
        self._verdicts = Background[list[Verdict]](self._wake.set)
        self._undecided_since = math.inf  # the timestamp since which there has been no decision
        self._retry_timer: asyncio.TimerHandle | None = None
        self._has_requests = False
        self._stopping = False

        self._status_due = False
        self._status_timer: asyncio.TimerHandle | None = None

        self._needs_ticks = False
        self._tick_length = LONGEST_TICK
        self._tick_timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        """Serve until `stop` is called, then commit what has arrived and close the transport.

        This also returns if another daemon takes the campaign over.
        """
        try:
            await self._serve()
        except* TakenOver:
            self._log.info("another daemon has taken over")
        except* Unavailable:
            self._log.warning("stopped without a last commit; the rest waits at the broker")

    @property
    def connected(self) -> bool:
        """Whether clients can reach the campaign now."""
        return self._transport is not None and self._transport.connected

    async def view(self, *, brief: bool) -> View:
        """Return the campaign's data for the dashboard and the metrics."""
        job = partial(self._engine.view, brief=brief)
        return await self._resources.committer.commit(job, self._engine.forget)

    def check_requests(self) -> None:
        """Have the next commit carry out the requests that commands have left in the store."""
        self._has_requests = True
        self._wake.set()

    def stop(self) -> None:
        """Tell `run` to finish. This does not wait for it."""
        self._stopping = True
        self._wake.set()

    async def _serve(self) -> None:
        first = await self._commit(Batch(with_status=True, with_requests=True))
        wait = first.settings.wait or defaults.WAIT
        self._tick_length = min(max(wait / TICKS_PER_WAIT, SHORTEST_TICK), LONGEST_TICK)
        transport = self._resources.transports.create(
            ServedCampaign(
                settings=first.settings,
                store=self._stored,
                deliver=self._deliver,
                on_connect=self.has_connected.set,
                transact=self._transact,
            )
        )
        self._transport = transport
        self._after_commit(transport, first)
        async with asyncio.TaskGroup() as tasks:
            receiving = tasks.create_task(transport.run())
            while not self._stopping:
                await self._wake.wait()
                self._wake.clear()
                await self._step(transport, with_status=self._status_due)
            for _ in range(len(self._inbox) // MOST_PER_COMMIT + 1):
                await self._step(transport, with_status=True)
            receiving.cancel()

    def _deliver(self, raw: RawMessage) -> None:
        self._inbox.add(raw)
        self._wake.set()

    async def _transact(self, job: Callable[[], T]) -> T:
        """Run a transport's job in a transaction, provided that this daemon owns the campaign."""

        def as_owner() -> T:
            self._engine.confirm()
            return job()

        return await self._resources.committer.commit(as_owner, self._engine.forget)

    async def _step(self, transport: Transport, *, with_status: bool) -> None:
        """Commit one batch, then publish its outcome, then acknowledge the messages it took."""
        batch = Batch(
            self._inbox.peek(MOST_PER_COMMIT, transport.decode),
            choice=self._next_round.collect(),
            verdicts=self._verdicts.collect() or (),
            with_status=with_status,
            with_requests=self._has_requests,
            in_backlog=transport.in_backlog,
            strategy_is_slow=time.monotonic() - self._undecided_since > STRATEGY_TIMEOUT,
        )
        self._has_requests = False
        outcome = await self._commit(batch)
        self._after_commit(transport, outcome)
        await transport.acknowledge(self._inbox.remove(outcome.replies.taken))
        if outcome.replies.taken < len(batch.messages):
            self._retry_soon()
        elif self._inbox:
            self._wake.set()

    async def _commit(self, batch: Batch) -> Outcome:
        """Commit the batch, and retry until that works or the service is stopping."""
        while True:
            try:
                outcome = await self._resources.committer.commit(
                    partial(self._engine.handle, batch), self._engine.forget
                )
            except GroupAborted:
                continue
            except Unavailable as error:
                self.commit_failed = True
                self._log_error("cannot commit; no receipts until it works", cause=str(error))
                if self._stopping:
                    raise
                await asyncio.sleep(COMMIT_RETRY_DELAY)
            else:
                if self.commit_failed:
                    self._log.info("commits work again")
                self.commit_failed = False
                return outcome

    def _after_commit(self, transport: Transport, outcome: Outcome) -> None:
        """Publish and log a committed outcome, and start the work that it calls for."""
        transport.publish(outcome)
        self._campaign_log.record(outcome)
        self._schedule_status(outcome)
        if outcome.turn:
            self._next_round.start(partial(self._strategy.choose, outcome.turn, outcome.settings))
        if outcome.unjudged:
            registry = self._resources.registry
            self._verdicts.start(partial(judge, outcome.settings, outcome.unjudged, registry))
        if outcome.more_requests:
            self.check_requests()
        if outcome.turn and not outcome.decision:
            self._undecided_since = min(self._undecided_since, time.monotonic())
            self._retry_soon()
        else:
            self._undecided_since = math.inf
        self._needs_ticks = outcome.needs_clock
        if self._needs_ticks and not self._tick_timer:
            self._schedule_tick()

    def _retry_soon(self) -> None:
        """Schedule another step, so that STRATEGY_TIMEOUT is noticed while a plugin is busy."""
        if self._retry_timer:
            self._retry_timer.cancel()
        loop = asyncio.get_running_loop()
        self._retry_timer = loop.call_later(STRATEGY_TIMEOUT / 2, self._wake.set)

    def _schedule_status(self, outcome: Outcome) -> None:
        """Have a status follow each change, with one status for all changes in an interval."""
        if outcome.status:
            self._status_due = False
        elif outcome.advanced and not self._status_timer and not self._status_due:
            loop = asyncio.get_running_loop()
            self._status_timer = loop.call_later(STATUS_INTERVAL, self._on_status_due)

    def _on_status_due(self) -> None:
        self._status_timer = None
        self._status_due = True
        self._wake.set()

    def _schedule_tick(self) -> None:
        self._tick_timer = asyncio.get_running_loop().call_later(self._tick_length, self._on_tick)

    def _on_tick(self) -> None:
        """Advance the campaign's clock by one tick, if a new reward could have arrived in it.

        A late tick counts only its nominal length, since a frozen daemon receives nothing.
        """
        self._tick_timer = None
        if self._needs_ticks and not self._stopping:
            self._schedule_tick()
            if self._transport and self._transport.connected:
                if not self._transport.in_backlog:
                    self._inbox.add_tick(self._tick_length)
                self._wake.set()
