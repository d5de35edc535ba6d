"""One campaign at work on the event loop, with a connection and a session of its own.

A reward travels one way: broker, decode, ledger, commit, then receipt and ack. If it completes a
round the strategy wakes, and its decision too is committed before it is published.
"""

from __future__ import annotations

import asyncio
import time
from collections import deque
from dataclasses import dataclass
from functools import partial

import structlog

from cetcd import defaults
from cetcd.campaign.settings import Settings
from cetcd.campaign.view import View
from cetcd.daemon.committer import Committer
from cetcd.daemon.publisher import Publisher
from cetcd.daemon.strategy_thread import StrategyThread
from cetcd.daemon.subscriptions import Subscriptions
from cetcd.daemon.throttle import Throttled
from cetcd.engine.engine import Batch, Engine, Outcome, TakenOver
from cetcd.engine.thinking import Choice, Failure
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connection import Connection, Delivery
from cetcd.mqtt.topics import Topics
from cetcd.plugin.registry import Registry
from cetcd.store.database import Unavailable
from cetcd.store.record import Record

MOST_PER_COMMIT = 500
RETRY_COMMIT = 0.5

log = structlog.get_logger()


@dataclass(frozen=True)
class Resources:
    """What a daemon's campaigns share."""

    registry: Registry
    committer: Committer
    broker: Broker
    prefix: str


class Service:
    def __init__(self, record: Record, resources: Resources) -> None:
        self.has_connected = asyncio.Event()
        self.stuck = False  # whether the last commit failed
        self._record, self._resources = record, resources
        self._log = log.bind(campaign=record.name)
        self._alarm = Throttled(self._log.error)
        self._engine = Engine(record, resources.registry)
        self._strategy = StrategyThread(resources.registry, self._on_choice)
        self._inbox: deque[Delivery] = deque()
        self._choice: Choice | Failure | None = None
        self._tick: asyncio.TimerHandle | None = None
        self._wake = asyncio.Event()
        self._requested = self._stopping = False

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

    async def view(self) -> View:
        return await self._resources.committer.commit(self._engine.view, self._engine.forget)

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

    async def _may_connect(self) -> bool:
        """Connecting takes the session from whoever has it, so only the owner may."""
        try:
            await self._resources.committer.commit(self._engine.confirm, self._engine.forget)
        except Unavailable:
            return False
        return True

    def _prepare(self, settings: Settings) -> None:
        topics = Topics(self._resources.prefix, settings.name)
        self._wait = settings.wait or defaults.WAIT
        self._subscriptions = Subscriptions(settings, topics)
        self._connection = Connection(
            self._resources.broker,
            self._subscriptions.topics,
            self._receive,
            self._on_connect,
            self._log.warning,
            session=f"cetcd{self._record.number:x}",
            presence=topics.presence,
            may_connect=self._may_connect,
        )
        self._publisher = Publisher(settings, topics, self._connection, self._wake.set)

    async def _step(self, with_status: bool) -> None:
        count = min(len(self._inbox), MOST_PER_COMMIT)
        taken = [self._inbox.popleft() for _ in range(count)]
        messages = [message for message in map(self._subscriptions.decode, taken) if message]
        batch = Batch(
            messages,
            choice=self._choice,
            with_status=with_status,
            with_requests=self._requested,
            expire="all" if self._has_listened() else None,
        )
        self._choice, self._requested = None, False
        if self._inbox:
            self._wake.set()
        outcome = await self._commit(batch)
        self._act_on(outcome)
        self._connection.ack(taken)

    async def _commit(self, batch: Batch) -> Outcome:
        """Try until it works. Only a service that is stopping gives up."""
        while True:
            try:
                outcome = await self._resources.committer.commit(
                    partial(self._engine.handle, batch), self._engine.forget
                )
            except Unavailable as error:
                self.stuck = True
                self._alarm("cannot commit; no receipts until it works", cause=str(error))
                if self._stopping:
                    raise
                await asyncio.sleep(RETRY_COMMIT)
            else:
                self.stuck = False
                return outcome

    def _has_listened(self) -> bool:
        """A play has gone unrewarded only if its reward could have come, for the whole wait."""
        return self.connected and time.monotonic() - self._connected_at >= self._wait

    def _act_on(self, outcome: Outcome) -> None:
        self._publisher.announce(outcome)
        if outcome.turn:
            self._strategy.take(outcome.turn, outcome.settings)
        if outcome.leased and not self._tick:
            delay = min(1.0, self._wait / 4)
            self._tick = asyncio.get_running_loop().call_later(delay, self._on_tick)

    def _on_connect(self) -> None:
        self._connected_at = time.monotonic()
        self._publisher.renew()
        self.has_connected.set()

    def _receive(self, delivery: Delivery) -> None:
        self._inbox.append(delivery)
        self._wake.set()

    def _on_choice(self, choice: Choice | Failure) -> None:
        self._choice = choice
        self._wake.set()

    def _on_tick(self) -> None:
        self._tick = None
        self._wake.set()
