"""A connection that keeps itself up. This is the only module that touches aiomqtt.

A message is acknowledged when its receiver says so and not before, which aiomqtt cannot do. For
that, and to publish in order without a task for each message, it reaches the paho client inside.
"""

from __future__ import annotations

import asyncio
import logging
import random
import socket
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import aiomqtt
import paho.mqtt.client as paho
import structlog

from cetcd.mqtt.broker import Broker
from cetcd.mqtt.messages import OFFLINE, ONLINE

FIRST_RETRY, LAST_RETRY = 0.05, 5.0
KEEPALIVE = 15
GOODBYE = 2.0

log = structlog.get_logger()
_silent = logging.Logger("aiomqtt", logging.CRITICAL)


class Delivery(NamedTuple):
    topic: str
    payload: bytes | bytearray
    retained: bool
    packet: int
    qos: int
    via: paho.Client


class Link:
    """While `run` runs, hands each message to `receive` and calls `greet` after each connect.

    With a `session`, the broker keeps messages for it while it is away. `presence` is a topic on
    which it is shown as online or, by a last will if need be, offline.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[Delivery], None],
        greet: Callable[[], None],
        *,
        session: str | None = None,
        presence: str | None = None,
    ) -> None:
        self.connected = asyncio.Event()
        self._broker, self._topics = broker, topics
        self._receive, self._greet = receive, greet
        self._session, self._presence = session, presence
        self._paho: paho.Client | None = None

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Send now or never: what must arrive is sent again by `greet`, or by its own sender."""
        if self._paho:
            self._paho.publish(topic, payload, qos=1, retain=retain)

    def ack(self, deliveries: Iterable[Delivery]) -> None:
        for delivery in deliveries:
            # On a later connection the packet's number may stand for another message.
            if delivery.via is self._paho:
                delivery.via.ack(delivery.packet, delivery.qos)

    async def run(self) -> None:
        """Stay connected until cancelled."""
        delay = FIRST_RETRY
        # Before Python 3.12 a timeout inside aiomqtt can swallow the cancellation itself.
        while not _cancelling():
            try:
                await self._connect()
            except aiomqtt.MqttError as error:
                if self.connected.is_set():
                    delay = FIRST_RETRY
                if delay in (FIRST_RETRY, LAST_RETRY):
                    log.warning("no broker; retrying", broker=self._broker.url, cause=str(error))
            finally:
                self._paho = None
                self.connected.clear()
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LAST_RETRY)

    async def _connect(self) -> None:
        client = aiomqtt.Client(
            *self._broker.address(),
            identifier=self._session,
            clean_session=self._session is None,
            keepalive=KEEPALIVE,
            will=aiomqtt.Will(self._presence, OFFLINE, 1, True) if self._presence else None,
            max_inflight_messages=0,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_silent,
        )
        inner = client._client
        inner.manual_ack_set(True)
        inner.on_message = self._on_message
        async with client:
            self._paho = inner  # A kept session's backlog comes before the SUBACK.
            await client.subscribe([(topic, 1) for topic in self._topics])
            if self._presence:
                self.publish(self._presence, ONLINE, retain=True)
            self._greet()
            self.connected.set()
            try:
                if not _cancelling():
                    await anext(client.messages)  # None come this way: it raises on disconnection.
            finally:
                if self._presence and _cancelling():
                    with suppress(aiomqtt.MqttError):
                        await client.publish(self._presence, OFFLINE, 1, True, timeout=GOODBYE)

    def _on_message(self, via: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        self._paho = via
        self._receive(
            Delivery(message.topic, message.payload, message.retain, message.mid, message.qos, via)
        )


def _cancelling() -> bool:
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0
