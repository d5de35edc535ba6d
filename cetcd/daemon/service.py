"""One campaign at work on the event loop, with a connection and a session of its own.

A reward travels one way: broker, decode, ledger, commit, then receipt and ack. If it completes a
round the strategy wakes, and its decision too is committed before it is published.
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
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.view import View
from cetcd.daemon.background import Background
from cetcd.daemon.committer import Committer, Shared
from cetcd.daemon.inbox import Inbox
from cetcd.daemon.publisher import Publisher
from cetcd.daemon.session import Session
from cetcd.daemon.subscriptions import Subscriptions
from cetcd.daemon.throttle import Throttled
from cetcd.engine.batch import Batch, Outcome
from cetcd.engine.changes import Verdict, judge
from cetcd.engine.engine import Engine, TakenOver
from cetcd.engine.strategy_runner import Choice, Failure, StrategyRunner
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.link import Delivery
from cetcd.mqtt.topics import Topics
from cetcd.plugin.registry import Registry
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Unavailable

MOST_PER_COMMIT = 500
RETRY_COMMIT = 0.5
TICKS_A_WAIT, SHORTEST_TICK, LONGEST_TICK = 20, 0.02, 1.0
SLOW = 0.5  # seconds for which a decision that is ruled out may wait for the strategy's next

T = TypeVar("T")
log = structlog.get_logger()


@dataclass(frozen=True)
class Resources:
    """What a daemon's campaigns share."""

    registry: Registry
    committer: Committer
    broker: Broker
    prefix: str


class Service:
    def __init__(self, stored: CampaignStore, resources: Resources) -> None:
        self.has_connected = asyncio.Event()
        self.stuck = False  # whether the last commit failed
        self._stored, self._resources = stored, resources
        self._log = log.bind(campaign=stored.name)
        self._alarm = Throttled(self._log.error)
        self._engine, self._strategy = Engine(stored), StrategyRunner(resources.registry)
        self._wake = asyncio.Event()
        self._thinking = Background[Choice | Failure](self._wake.set)
        self._judging = Background[list[Verdict]](self._wake.set)
        self._tick: asyncio.TimerHandle | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._undecided_since = math.inf
        self._requested = self._stopping = self._timing = False

    async def run(self) -> None:
        """Serve until `stop`, then commit what has arrived and say goodbye."""
        try:
            await self._serve()
        except* TakenOver:
            self._log.info("another daemon has taken over")
        except* Unavailable:
            self._log.warning("stopped without a last commit; the rest waits at the broker")

    @property
    def connected(self) -> bool:
        return self.has_connected.is_set() and self._connection.connected.is_set()

    async def view(self, *, brief: bool) -> View:
        look = partial(self._engine.view, brief=brief)
        return await self._resources.committer.commit(look, self._engine.forget)

    def check_requests(self) -> None:
        """Look at the requests that commands have left in the store."""
        self._requested = True
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def _serve(self) -> None:
        first = await self._commit(Batch(with_status=True, with_requests=True))
        self._prepare(first.settings)
        self._act_on(first)
        async with asyncio.TaskGroup() as tasks:
            connection = tasks.create_task(self._connection.run())
            while not self._stopping:
                await self._wake.wait()
                self._wake.clear()
                await self._step(self._publisher.wants_status)
            for _ in range(len(self._inbox) // MOST_PER_COMMIT + 1):
                await self._step(with_status=True)
            connection.cancel()

    async def _as_owner(self, job: Callable[[], T]) -> T:
        def confirmed() -> T:
            self._engine.confirm()
            return job()

        return await self._resources.committer.commit(confirmed, self._engine.forget)

    def _prepare(self, settings: Settings) -> None:
        topics = Topics(self._resources.prefix, settings.name)
        wait = settings.wait or defaults.WAIT
        self._tick_length = min(max(wait / TICKS_A_WAIT, SHORTEST_TICK), LONGEST_TICK)
        broker, subscriptions = self._resources.broker, Subscriptions(settings, topics)
        self._inbox = Inbox(subscriptions.decode)
        self._connection = Connection(
            broker,
            subscriptions.topics,
            self._receive,
            self._on_connect,
            self._log.warning,
            Session(self._stored, broker, topics, subscriptions.unwanted, self._as_owner),
        )
        self._publisher = Publisher(settings, topics, self._connection, self._wake.set)

    async def _step(self, with_status: bool) -> None:
        batch = Batch(
            self._inbox.first(MOST_PER_COMMIT),
            choice=self._thinking.collect(),
            verdicts=self._judging.collect() or (),
            with_status=with_status,
            with_requests=self._requested,
            patient=self._inbox.in_backlog,
            slow=time.monotonic() - self._undecided_since > SLOW,
        )
        self._requested = False
        outcome = await self._commit(batch)
        self._act_on(outcome)
        await self._connection.check_after_stall()
        self._connection.ack(self._inbox.remove(outcome.replies.taken))
        if outcome.replies.taken < len(batch.messages):
            self._retry_soon()
        elif self._inbox:
            self._wake.set()

    async def _commit(self, batch: Batch) -> Outcome:
        """Try until it works. Only a service that is stopping gives up."""
        while True:
            try:
                outcome = await self._resources.committer.commit(
                    partial(self._engine.handle, batch), self._engine.forget
                )
            except Shared:
                continue
            except Unavailable as error:
                self.stuck = True
                self._alarm("cannot commit; no receipts until it works", cause=str(error))
                if self._stopping:
                    raise
                await asyncio.sleep(RETRY_COMMIT)
            else:
                if self.stuck:
                    self._log.info("commits work again")
                self.stuck = False
                return outcome

    def _act_on(self, outcome: Outcome) -> None:
        self._publisher.announce(outcome)
        if outcome.turn:
            self._thinking.start(partial(self._strategy.choose, outcome.turn, outcome.settings))
        if outcome.unjudged:
            registry = self._resources.registry
            self._judging.start(partial(judge, outcome.settings, outcome.unjudged, registry))
        if outcome.more_requests:
            self.check_requests()
        if outcome.turn and not outcome.decision:
            self._undecided_since = min(self._undecided_since, time.monotonic())
            self._retry_soon()
        else:
            self._undecided_since = math.inf
        self._timing = outcome.timing
        if self._timing and not self._tick:
            self._start_tick()

    def _retry_soon(self) -> None:
        """Waiting for the plugin may run out, as well as end."""
        if self._retry:
            self._retry.cancel()
        self._retry = asyncio.get_running_loop().call_later(SLOW / 2, self._wake.set)

    def _start_tick(self) -> None:
        self._tick = asyncio.get_running_loop().call_later(self._tick_length, self._on_tick)

    def _on_tick(self) -> None:
        """However late a tick comes, it stands for its length: a frozen daemon hears nothing."""
        self._tick = None
        if self._timing and not self._stopping:
            self._start_tick()
            if self.connected:
                self._inbox.add_time(self._tick_length)
                self._wake.set()

    def _on_connect(self) -> None:
        self._publisher.renew()
        self.has_connected.set()

    def _receive(self, delivery: Delivery, repeat: bool) -> None:
        self._inbox.add(None if repeat else delivery, kept=not self._connection.connected.is_set())
        self._wake.set()
