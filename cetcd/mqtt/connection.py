"""A connection that keeps itself up, by making one `Link` after another.

    waiting -> claiming its session -> connecting -> subscribing -> connected

From any of these a failure leads back to waiting, which doubles until a link has lasted.
"""

from __future__ import annotations

import asyncio
import math
import random
import secrets
import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Protocol

from cetcd.mqtt.broker import Broker
from cetcd.mqtt.link import Delivery, Link, Outgoing
from cetcd.mqtt.terms import Lost, Refused, Terms
from cetcd.mqtt.topics import OFFLINE, ONLINE, as_delivered
from cetcd.mqtt.unacknowledged import Unacknowledged

FIRST_RETRY, LAST_RETRY = 0.05, 2.0
LASTING = 3.0  # seconds
SURELY_TAKEN = 1024  # bytes, by any broker
LEFT_OUT_FOR = 15.0  # seconds at first, since a size may have been blamed by mistake
MOST_COMPLAINTS = 20


class PersistentSession(Protocol):
    """The subscriptions and queued messages that a broker keeps while a daemon is away.

    Attributes:
        obsolete_topics: Subscriptions that the session may hold, and that are to be removed.
        presence_topic: Where the daemon is shown as online or offline, by a last will if need be.
    """

    obsolete_topics: Sequence[str]
    presence_topic: str

    async def claim(self) -> str:
        """The client id. Raises Lost or Refused if the session must not be taken."""

    async def opened(self, terms: Terms) -> None: ...


def passing_name() -> str:
    """A client id of the kind that every broker must take."""
    return f"cetcd{secrets.token_hex(9)}"


class Connection:
    """While `run` runs, hands each message to `receive`, with whether it is a repeat of one that an
    earlier link brought. Calls `on_connect` after each connect, and tells `complain` what is wrong.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[Delivery, bool], None],
        on_connect: Callable[[], None],
        complain: Callable[[str], object],
        session: PersistentSession | None = None,
    ) -> None:
        self.connected = asyncio.Event()
        self._broker, self._topics, self._session = broker, topics, session
        self._receive, self._on_connect, self._tell = receive, on_connect, complain
        self._asked_as = {as_delivered(topic): topic for topic in topics} | {t: t for t in topics}
        self._link: Link | None = None
        self._held = Unacknowledged()
        self._complaints: set[str] = set()
        self._connected_at = math.inf
        self._admitted = False
        self._suspect: Outgoing | None = None
        self._too_large, self._left_out_for = math.inf, LEFT_OUT_FOR

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Send on this link or never: what must arrive is sent again by its sender."""
        if (message := Outgoing(topic, payload, retain)).size >= self._too_large:
            self._on_refused(message, "the connection ends at that size; check its limit")
        elif self._link:
            self._link.publish(message)

    async def check_after_stall(self) -> None:
        """An acknowledgement on a link that is dead would hide that its message comes again."""
        if self._link:
            await self._link.check_after_stall()

    def ack(self, count: int) -> None:
        """Of the oldest so many messages."""
        for _ in range(count):
            # On a later link the packet's number may stand for another message.
            if (delivery := self._held.remove_oldest()).via is self._link:
                delivery.via.ack(delivery)
        if self._link and not self._held.is_full:
            self._link.resume()

    async def run(self) -> None:
        """Stay connected until cancelled. Raises Refused if it has never been let in."""
        delay = FIRST_RETRY
        while True:
            try:
                await self._connect()
            except (Lost, Refused) as error:
                if isinstance(error, Refused) and not self._admitted:
                    raise
                if time.monotonic() - self._connected_at > LASTING:
                    delay = FIRST_RETRY
                    self._complaints.clear()
                self._complain(str(error))
            self._connected_at = math.inf
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LAST_RETRY)

    async def _connect(self) -> None:
        session = self._session
        will = Outgoing(session.presence_topic, OFFLINE, retain=True) if session else None
        name = await session.claim() if session else passing_name()
        self._link = link = Link(
            self._broker, name, self._on_message, self._on_refused, lasting=bool(session), will=will
        )
        try:
            async with link.open():
                if session:
                    await session.opened(link.terms)
                await self._subscribe(link)
                await self._stay(link, will)
        finally:
            self._link = None
            self.connected.clear()
            self._held.expect_again(link)
            if self._broker._version != "5":
                self._blame_size(link)

    async def _subscribe(self, link: Link) -> None:
        who = f"the broker at {self._broker.url}"
        codes = await link.subscribe(
            self._topics, self._session.obsolete_topics if self._session else ()
        )
        for topic, code in zip(self._topics, codes, strict=True):
            if code.is_failure:
                raise Refused(f"{who} refused the subscription to {topic} ({code}); check its ACL")
            if code.value == 0:
                self._complain(f"{who} grants only QoS 0 on {topic}, so messages there can be lost")

    async def _stay(self, link: Link, will: Outgoing | None) -> None:
        self._connected_at, self._admitted = time.monotonic(), True
        self.connected.set()
        if will:
            self.publish(will.topic, ONLINE, retain=True)
        self._on_connect()
        try:
            await link.ended()
        except asyncio.CancelledError:
            if will:
                link.publish(will)
                await link.drain()
            raise

    def _blame_size(self, ended: Link) -> None:
        """Under MQTT 3.1.1 the only sign of a limit is that one message ends link after link."""
        last, largest = (
            self._suspect,
            max(ended.in_flight.values(), key=attrgetter("size"), default=None),
        )
        self._suspect = largest if largest and largest.size > SURELY_TAKEN else None
        if last and self._suspect and last.topic == self._suspect.topic:
            self._too_large, self._suspect = min(last.size, self._suspect.size), None
            asyncio.get_running_loop().call_later(self._left_out_for, self._try_any_size)
            self._left_out_for *= 4

    def _try_any_size(self) -> None:
        self._too_large = math.inf
        if self.connected.is_set():
            self._on_connect()

    def _on_message(self, delivery: Delivery) -> None:
        if (topic := self._asked_as.get(delivery.topic, delivery.topic)) != delivery.topic:
            delivery = delivery._replace(topic=topic)
        self._receive(delivery, self._held.add(delivery))
        if self._held.is_full:
            delivery.via.pause()

    def _on_refused(self, message: Outgoing, reason: str) -> None:
        who = f"the broker at {self._broker.url}"
        self._complain(
            f"{who} does not take a message of {message.size:,} bytes on {message.topic}: {reason}",
            about=message.topic,
        )

    def _complain(self, complaint: str, about: str | None = None) -> None:
        """Once about each thing, until a link has lasted."""
        about = about or complaint
        if about not in self._complaints and len(self._complaints) < MOST_COMPLAINTS:
            self._complaints.add(about)
            self._tell(complaint)
