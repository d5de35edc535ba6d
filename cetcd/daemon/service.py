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

from cetcd.campaign.settings import Settings
from cetcd.campaign.view import View
from cetcd.daemon.clerk import Clerk
from cetcd.daemon.desk import Deposed, Desk, Outcome, Work
from cetcd.daemon.herald import Herald
from cetcd.daemon.intake import Intake
from cetcd.daemon.thinker import Failure, Thinker, Thought
from cetcd.daemon.throttle import Throttled
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.link import Delivery, Link
from cetcd.mqtt.topics import Topics
from cetcd.plugin.registry import Registry
from cetcd.store.database import Unavailable
from cetcd.store.record import Record

MOST_PER_COMMIT = 500
RETRY_COMMIT = 0.5

log = structlog.get_logger()


@dataclass(frozen=True)
class Site:
    """What a daemon's campaigns share."""

    registry: Registry
    clerk: Clerk
    broker: Broker
    prefix: str


class Service:
    def __init__(self, record: Record, site: Site) -> None:
        self.greeted = asyncio.Event()
        self.stuck = False  # whether the last commit failed
        self._record, self._site = record, site
        self._log = log.bind(campaign=record.name)
        self._alarm = Throttled(self._log.error)
        self._desk = Desk(record, site.registry)
        self._thinker = Thinker(site.registry, self._decide)
        self._inbox: deque[Delivery] = deque()
        self._thought: Thought | Failure | None = None
        self._tick: asyncio.TimerHandle | None = None
        self._wake = asyncio.Event()
        self._requested = self._stopping = False

    async def run(self) -> None:
        """Serve until `stop`, then commit what has arrived and say goodbye."""
        try:
            await self._serve()
        except* Deposed:
            self._log.info("another daemon has taken over")
        except* Unavailable:
            self._log.warning("stopped without a last commit; the rest waits at the broker")

    @property
    def connected(self) -> bool:
        return self.greeted.is_set() and self._link.connected.is_set()

    async def view(self) -> View:
        return await self._site.clerk.commit(self._desk.view, self._desk.forget)

    def attend(self) -> None:
        """Look at the requests that commands have left in the store."""
        self._requested = True
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    async def _serve(self) -> None:
        first = await self._commit(Work(with_status=True, with_requests=True))
        self._equip(first.settings)
        self._act(first)
        async with asyncio.TaskGroup() as tasks:
            connection = tasks.create_task(self._link.run())
            while not self._stopping:
                await self._wake.wait()
                self._wake.clear()
                await self._step(self._herald.wants_status)
            for _ in range(len(self._inbox) // MOST_PER_COMMIT + 1):
                await self._step(with_status=True)
            connection.cancel()

    async def _may_connect(self) -> bool:
        """Connecting takes the session from whoever has it, so only the owner may."""
        try:
            await self._site.clerk.commit(self._desk.confirm, self._desk.forget)
        except Unavailable:
            return False
        return True

    def _equip(self, settings: Settings) -> None:
        topics = Topics(self._site.prefix, settings.name)
        self._wait = settings.wait
        self._intake = Intake(settings, topics)
        self._link = Link(
            self._site.broker,
            self._intake.topics,
            self._receive,
            self._greet,
            self._log.warning,
            session=f"cetcd{self._record.number:x}",
            presence=topics.presence,
            may_connect=self._may_connect,
        )
        self._herald = Herald(settings, topics, self._link, self._wake.set)

    async def _step(self, with_status: bool) -> None:
        batch = [self._inbox.popleft() for _ in range(min(len(self._inbox), MOST_PER_COMMIT))]
        messages = [message for message in map(self._intake.decode, batch) if message]
        work = Work(messages, self._thought, with_status, self._requested, self._has_listened())
        self._thought, self._requested = None, False
        if self._inbox:
            self._wake.set()
        outcome = await self._commit(work)
        self._act(outcome)
        self._link.ack(batch)

    async def _commit(self, work: Work) -> Outcome:
        """Try until it works. Only a service that is stopping gives up."""
        while True:
            try:
                outcome = await self._site.clerk.commit(
                    partial(self._desk.handle, work), self._desk.forget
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

    def _act(self, outcome: Outcome) -> None:
        self._herald.announce(outcome)
        if outcome.turn:
            self._thinker.take(outcome.turn, outcome.settings)
        if outcome.leased and not self._tick:
            delay = min(1.0, self._wait / 4)
            self._tick = asyncio.get_running_loop().call_later(delay, self._expire)

    def _greet(self) -> None:
        self._connected_at = time.monotonic()
        self._herald.greet()
        self.greeted.set()

    def _receive(self, delivery: Delivery) -> None:
        self._inbox.append(delivery)
        self._wake.set()

    def _decide(self, thought: Thought | Failure) -> None:
        self._thought = thought
        self._wake.set()

    def _expire(self) -> None:
        self._tick = None
        self._wake.set()
