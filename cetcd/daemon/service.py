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
from paho.mqtt.client import topic_matches_sub

from cetcd.campaign.settings import Settings
from cetcd.daemon.clerk import Clerk
from cetcd.daemon.desk import Desk, Message, Outcome
from cetcd.daemon.herald import Herald
from cetcd.daemon.thinker import Failure, Thinker, Thought
from cetcd.daemon.throttle import Throttled
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.decoding import read_ask, read_reward, read_streamed
from cetcd.mqtt.link import Delivery, Link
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
        self._topics = topics = Topics(prefix, settings.name)
        self._stream = settings.stream
        self._log = log.bind(campaign=settings.name)
        self.link = Link(
            broker,
            [topics.reward, topics.ask, *([self._stream.topic] if self._stream else [])],
            self._receive,
            lambda: self.herald.greet(),
            self._log.warning,
            session=f"cetcd{record.number:x}",
            presence=topics.presence,
        )
        self.herald: Herald = Herald(settings, topics, self.link, self._nudge)
        self._alarm = Throttled(self._log.error)
        self._tick: asyncio.TimerHandle | None = None
        self._tick_every = min(1.0, settings.wait / 4)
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
        messages = [message for message in map(self._decode, batch) if message]
        thought, self._thought = self._thought, None
        if self._inbox:
            self._nudge()
        with suppress(Unavailable):
            outcome = await self._commit(messages, thought, with_status)
            self.link.ack(batch)
            self.herald.announce(outcome)
            if outcome.leased and not self._tick:
                self._tick = asyncio.get_running_loop().call_later(self._tick_every, self._expire)
            if outcome.turn:
                self._thinker.take(outcome.turn, self._decide)

    async def _commit(
        self, messages: list[Message], thought: Thought | Failure | None, status: bool
    ) -> Outcome:
        """Try until it works. Only a daemon that is stopping gives up."""
        while True:
            try:
                return await self._clerk.commit(
                    partial(self._desk.handle, messages, thought, status)
                )
            except Unavailable as error:
                self._desk.forget()
                self._alarm("cannot commit; no receipts until it works", cause=str(error))
                if self._stopping:
                    raise
                await asyncio.sleep(RETRY_COMMIT)

    def _receive(self, delivery: Delivery) -> None:
        self._inbox.append(delivery)
        self._nudge()

    def _decide(self, thought: Thought | Failure) -> None:
        self._thought = thought
        self._nudge()

    def _expire(self) -> None:
        self._tick = None
        self._nudge()

    def _nudge(self) -> None:
        self._work.set()

    def _decode(self, delivery: Delivery) -> Message | None:
        topic, stream = delivery.topic, self._stream
        message: Message
        if topic == self._topics.reward and not (stream and stream.topic == topic):
            message = read_reward(delivery.payload)
        elif topic == self._topics.ask:
            message = read_ask(delivery.payload)
        elif stream and self._is_streamed(topic, stream.topic):
            message = read_streamed(delivery.payload, stream)
        else:
            return None
        # A retained message comes at each subscribe, and only an id can tell it from a new one.
        return None if delivery.retained and message.id is None else message

    def _is_streamed(self, topic: str, wanted: str) -> bool:
        """A wildcard may also match what daemons publish, and a kept session an earlier topic."""
        ours = topic.startswith(f"{self._topics.prefix}/")
        return topic == wanted or (topic_matches_sub(wanted, topic) and not ours)
