"""One campaign at work on the event loop, with a connection and a session of its own.

A reward travels one way: broker, decode, ledger, commit, then ack and receipt. If it completes a
round the strategy wakes, and its decision too is committed before it is published.
"""

from __future__ import annotations

import asyncio
from collections import deque
from contextlib import suppress
from functools import partial

import structlog

from cetcd.campaign.settings import Settings
from cetcd.daemon.clerk import Clerk
from cetcd.daemon.desk import Desk, Outcome
from cetcd.daemon.herald import Herald
from cetcd.daemon.thinker import Failure, Thinker, Thought
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.decoding import Reward, read_reward
from cetcd.mqtt.link import Delivery, Link
from cetcd.mqtt.messages import Rejection
from cetcd.mqtt.topics import Topics
from cetcd.plugin.registry import Registry
from cetcd.store.database import Unavailable
from cetcd.store.record import Record

MOST_PER_COMMIT = 500
RETRY_COMMIT = 1.0

log = structlog.get_logger()


class Service:
    def __init__(
        self,
        record: Record,
        settings: Settings,
        registry: Registry,
        clerk: Clerk,
        broker: Broker,
        prefix: str,
    ) -> None:
        topics = Topics(prefix, settings.name)
        self.link = Link(
            broker,
            [topics.reward],
            self._receive,
            lambda: self.herald.greet(),
            session=f"cetcd{record.number:x}",
            presence=topics.presence,
        )
        self.herald: Herald = Herald(settings, topics, self.link, self._nudge)
        self._log = log.bind(campaign=settings.name)
        self._clerk = clerk
        self._desk = Desk(record)
        self._thinker = Thinker(settings, registry)
        self._inbox: deque[Delivery] = deque()
        self._thought: Thought | Failure | None = None
        self._work = asyncio.Event()
        self._stopping = False

    async def run(self) -> None:
        """Serve until `stop`, then commit what has arrived and say goodbye."""
        async with asyncio.TaskGroup() as tasks:
            await self._step(with_status=True)
            connection = tasks.create_task(self.link.run())
            while not self._stopping:
                await self._work.wait()
                self._work.clear()
                await self._step(self.herald.wants_status)
            for _ in range(len(self._inbox) // MOST_PER_COMMIT + 1):
                await self._step(with_status=True)
            connection.cancel()

    def stop(self) -> None:
        self._stopping = True
        self._nudge()

    async def _step(self, with_status: bool) -> None:
        batch = [self._inbox.popleft() for _ in range(min(len(self._inbox), MOST_PER_COMMIT))]
        messages = [message for message in map(_decode, batch) if message]
        thought, self._thought = self._thought, None
        if self._inbox:
            self._nudge()
        with suppress(Unavailable):
            outcome = await self._commit(messages, thought, with_status)
            self.link.ack(batch)
            self.herald.announce(outcome, news=bool(messages or thought))
            if outcome.turn:
                self._thinker.take(outcome.turn, self._decide)

    async def _commit(
        self, messages: list[Reward | Rejection], thought: Thought | Failure | None, status: bool
    ) -> Outcome:
        """Try until it works. Only a daemon that is stopping gives up."""
        while True:
            try:
                return await self._clerk.commit(
                    partial(self._desk.handle, messages, thought, status)
                )
            except Unavailable as error:
                self._desk.forget()
                self._log.error("cannot commit; no receipts until it works", cause=str(error))
                if self._stopping:
                    raise
                await asyncio.sleep(RETRY_COMMIT)

    def _receive(self, delivery: Delivery) -> None:
        self._inbox.append(delivery)
        self._nudge()

    def _decide(self, thought: Thought | Failure) -> None:
        self._thought = thought
        self._nudge()

    def _nudge(self) -> None:
        self._work.set()


def _decode(delivery: Delivery) -> Reward | Rejection | None:
    message = read_reward(bytes(delivery.payload))
    # A retained message comes again at each subscribe, and only an id can tell it from a new one.
    return None if delivery.retained and message.id is None else message
