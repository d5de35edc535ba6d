"""A connection that reconnects, by opening one `Link` after another.

    waiting -> claiming its session -> connecting -> subscribing -> connected

A failure in any state leads back to waiting. The wait is an exponential backoff with jitter, which
is reset once a link has been stable.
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
from cetcd.mqtt.connack import Connack, ConnectionDenied, ConnectionLost
from cetcd.mqtt.link import Delivery, Link, Outgoing
from cetcd.mqtt.topics import OFFLINE, ONLINE, as_delivered
from cetcd.mqtt.unacknowledged import Unacknowledged

SHORTEST_BACKOFF = 0.05  # seconds
LONGEST_BACKOFF = 2.0  # seconds
STABLE_AFTER = 3.0  # seconds for which a link must stay connected
SAFE_SIZE = 1024  # bytes in a packet that any broker is assumed to take
SIZE_LIMIT_EXPIRY = 15.0  # seconds for which the first inferred limit holds, since it may be wrong
MOST_WARNINGS = 20


class PersistentSession(Protocol):
    """The subscriptions and queued messages that a broker keeps while a daemon is away.

    Attributes:
        obsolete_topics: Subscriptions that the session may hold, and that are to be removed.
        presence_topic: Where the daemon is shown as online or offline, by a last will if need be.
    """

    obsolete_topics: Sequence[str]
    presence_topic: str

    async def claim(self) -> str:
        """Return the client id to connect with. This is called before each link is opened.

        Raises ConnectionLost or ConnectionDenied if the session must not be taken over.
        """

    async def opened(self, connack: Connack) -> None:
        """Take note that the broker has accepted a link, which has not subscribed yet."""


def temporary_client_id() -> str:
    """Return a random client id of 23 letters and digits, which every broker must accept."""
    return f"cetcd{secrets.token_hex(9)}"


class Connection:
    """Stays connected and subscribed while `run` runs.

    Args:
        broker: The broker to connect to.
        topics: The topic filters to subscribe to.
        receive: Called with each message, and with whether it duplicates an unacknowledged message
            from an earlier link. The receiver must later `ack` each message, duplicate or not.
        on_connect: Called whenever retained messages should be published: after each connect, and
            when an inferred size limit expires.
        warn: Called with a description of each problem.
        session: The session to resume. Without one, each link starts with a clean session.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[Delivery, bool], None],
        on_connect: Callable[[], None],
        warn: Callable[[str], object],
        session: PersistentSession | None = None,
    ) -> None:
        self.connected = asyncio.Event()
        self._broker = broker
        self._topics = topics
        self._session = session
        self._receive = receive
        self._on_connect = on_connect
        self._warn = warn
        self._subscribed_topic = {as_delivered(topic): topic for topic in topics}
        self._subscribed_topic |= {topic: topic for topic in topics}
        self._link: Link | None = None
        self._unacknowledged = Unacknowledged()
        self._warned_about: set[str] = set()
        self._connected_at = math.inf
        self._has_connected = False
        self._suspect: Outgoing | None = None  # a large message that may have ended the last link
        self._size_limit = math.inf
        self._size_limit_expiry = SIZE_LIMIT_EXPIRY

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish on the current link, or drop the message. Callers resend what must arrive."""
        if (message := Outgoing(topic, payload, retain)).size >= self._size_limit:
            self._on_refused(message, "the connection ends at that size; check its limit")
        elif self._link:
            self._link.publish(message)

    async def check_after_stall(self) -> None:
        """Find out whether a link that has long been paused is dead. Call this before `ack`.

        A message that is acknowledged on a dead link is forgotten here, but the broker sends it
        again, and it would then not be recognised as a duplicate.
        """
        if self._link:
            await self._link.check_after_stall()

    def ack(self, count: int) -> None:
        """Acknowledge the oldest `count` unacknowledged messages, and resume reading if paused."""
        for _ in range(count):
            # On a later link the packet id may stand for another message.
            if (delivery := self._unacknowledged.remove_oldest()).link is self._link:
                delivery.link.ack(delivery)
        if self._link and not self._unacknowledged.is_full:
            self._link.resume()

    async def run(self) -> None:
        """Stay connected until cancelled. Raise ConnectionDenied only before the first success."""
        delay = SHORTEST_BACKOFF
        while True:
            try:
                await self._connect()
            except (ConnectionLost, ConnectionDenied) as error:
                if isinstance(error, ConnectionDenied) and not self._has_connected:
                    raise
                if time.monotonic() - self._connected_at > STABLE_AFTER:
                    delay = SHORTEST_BACKOFF
                    self._warned_about.clear()
                self._warn_once(str(error))
            self._connected_at = math.inf
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LONGEST_BACKOFF)

    async def _connect(self) -> None:
        """Open one link, and serve it until it ends, which raises the cause."""
        session = self._session
        will = Outgoing(session.presence_topic, OFFLINE, retain=True) if session else None
        client_id = await session.claim() if session else temporary_client_id()
        link = Link(
            self._broker,
            client_id,
            self._on_message,
            self._on_refused,
            persistent=bool(session),
            will=will,
        )
        self._link = link
        try:
            async with link.open():
                if session:
                    await session.opened(link.connack)
                await self._subscribe(link)
                await self._stay_connected(link, will)
        finally:
            self._link = None
            self.connected.clear()
            self._unacknowledged.expect_again(link)
            if self._broker._version != "5":
                self._infer_size_limit(link)

    async def _subscribe(self, link: Link) -> None:
        who = f"the broker at {self._broker.url}"
        codes = await link.subscribe(
            self._topics, self._session.obsolete_topics if self._session else ()
        )
        for topic, code in zip(self._topics, codes, strict=True):
            if code.is_failure:
                raise ConnectionDenied(
                    f"{who} refused the subscription to {topic} ({code}); check its ACL"
                )
            if code.value == 0:
                self._warn_once(
                    f"{who} grants only QoS 0 on {topic}, so messages there can be lost"
                )

    async def _stay_connected(self, link: Link, will: Outgoing | None) -> None:
        """Announce the connection, and wait for its end. If cancelled, publish the will first."""
        self._connected_at = time.monotonic()
        self._has_connected = True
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

    def _infer_size_limit(self, ended: Link) -> None:
        """Infer the broker's limit on a packet's size, which MQTT 3.1.1 does not announce.

        If two links in a row end with a large message in flight on the same topic, messages of that
        size are dropped for a while. Each such period is four times as long as the one before.
        """
        last = self._suspect
        largest = max(ended.in_flight.values(), key=attrgetter("size"), default=None)
        self._suspect = largest if largest and largest.size > SAFE_SIZE else None
        if last and self._suspect and last.topic == self._suspect.topic:
            self._size_limit = min(last.size, self._suspect.size)
            self._suspect = None
            asyncio.get_running_loop().call_later(self._size_limit_expiry, self._lift_size_limit)
            self._size_limit_expiry *= 4

    def _lift_size_limit(self) -> None:
        self._size_limit = math.inf
        if self.connected.is_set():
            self._on_connect()

    def _on_message(self, delivery: Delivery) -> None:
        if (topic := self._subscribed_topic.get(delivery.topic, delivery.topic)) != delivery.topic:
            delivery = delivery._replace(topic=topic)
        self._receive(delivery, self._unacknowledged.add(delivery))
        if self._unacknowledged.is_full:
            delivery.link.pause()

    def _on_refused(self, message: Outgoing, reason: str) -> None:
        who = f"the broker at {self._broker.url}"
        self._warn_once(
            f"{who} does not take a message of {message.size:,} bytes on {message.topic}: {reason}",
            subject=message.topic,
        )

    def _warn_once(self, warning: str, subject: str | None = None) -> None:
        """Warn once about each subject, until a link has been stable. The default is `warning`."""
        subject = subject or warning
        if subject not in self._warned_about and len(self._warned_about) < MOST_WARNINGS:
            self._warned_about.add(subject)
            self._warn(warning)
