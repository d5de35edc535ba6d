"""A connection that keeps itself up. This is the only module that touches aiomqtt.

aiomqtt acknowledges a message on arrival, queues without bound, and spends a task on each message
in or out. So this reaches the paho client inside it, to acknowledge when the receiver says so, to
stop reading while the receiver is behind, and to publish in order without waiting.
"""

from __future__ import annotations

import asyncio
import logging
import random
import socket
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import aiomqtt
import paho.mqtt.client as paho
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from cetcd.errors import InputError
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.topics import OFFLINE, ONLINE

FIRST_RETRY, LAST_RETRY = 0.05, 2.0
KEEPALIVE = 15
GOODBYE = 2.0
SESSION_EXPIRY = 14 * 24 * 3600
RECEIVE_MAXIMUM = 1000
MOST_UNACKNOWLEDGED = 4 << 20  # bytes
OVERHEAD = 300  # what a waiting message takes beside its payload
READS_AT_ONCE = 200

_silent = logging.Logger("aiomqtt", logging.CRITICAL)


class Refused(InputError):
    """The broker is there, but will not have us."""


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    packet: int
    qos: int
    via: paho.Client


class Connection:
    """While `run` runs, hands each message to `receive` and calls `on_connect` after each connect.

    With a `session`, the broker keeps messages for it while it is away, and may still hold
    subscriptions that are `unwanted`. `presence` is a topic on which it is shown as online or, by a
    last will if need be, offline. `complain` is told of each new reason for having no connection.
    `may_connect` is asked before each try.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        receive: Callable[[Delivery], None],
        on_connect: Callable[[], None],
        complain: Callable[[str], object],
        *,
        session: str | None = None,
        unwanted: Sequence[str] = (),
        presence: str | None = None,
        may_connect: Callable[[], Awaitable[bool]] | None = None,
    ) -> None:
        self.connected = asyncio.Event()
        self._broker, self._topics = broker, topics
        self._receive, self._on_connect, self._complain = receive, on_connect, complain
        self._session, self._unwanted, self._presence = session, unwanted, presence
        self._may_connect = may_connect
        self._client: aiomqtt.Client | None = None
        self._paho: paho.Client | None = None
        self._unacknowledged = 0
        self._paused = self._heard = False

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Send now or never: what must arrive is sent again by `on_connect`, or by its sender."""
        if self._paho:
            self._paho.publish(topic, payload, qos=1, retain=retain)

    def ack(self, deliveries: Iterable[Delivery]) -> None:
        for delivery in deliveries:
            self._unacknowledged -= len(delivery.payload) + OVERHEAD
            # On a later connection the packet's number may stand for another message.
            if delivery.via is self._paho:
                delivery.via.ack(delivery.packet, delivery.qos)
        if self._paused and self._unacknowledged < MOST_UNACKNOWLEDGED:
            self._listen()

    async def run(self) -> None:
        """Stay connected until cancelled. Raises Refused if it has never been let in."""
        delay, complaint, admitted = FIRST_RETRY, None, False
        # Before Python 3.12 a timeout inside aiomqtt can swallow the cancellation itself.
        while not _cancelling():
            try:
                if not self._may_connect or await self._may_connect():
                    await self._connect()
            except (aiomqtt.MqttError, Refused) as error:
                if self.connected.is_set():
                    delay, complaint, admitted = FIRST_RETRY, None, True
                refusal = self._refusal(error)
                if refusal and not admitted:
                    raise Refused(refusal) from None
                if complaint != (
                    complaint := refusal or f"no broker at {self._broker.url}: {error}"
                ):
                    self._complain(complaint)
            finally:
                self._client = self._paho = None
                self.connected.clear()
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LAST_RETRY)

    async def _connect(self) -> None:
        self._client = client = self._new_client()
        client._client.manual_ack_set(True)
        client._client.on_message = self._on_message
        async with client:
            self._paho = client._client
            self._paho.on_socket_register_write = self._on_wanting_to_write
            self._listen()  # A kept session's backlog comes before the SUBACK.
            grants = await client.subscribe([(topic, 1) for topic in self._topics])
            for topic, grant in zip(self._topics, grants, strict=True):
                if isinstance(grant, ReasonCode) and grant.is_failure:
                    raise Refused(f"the subscription to {topic} ({grant}); check its ACL")
            if self._unwanted:  # Only now, so that nothing falls between old and new.
                await client.unsubscribe(list(self._unwanted))
            if self._presence:
                self.publish(self._presence, ONLINE, retain=True)
            self.connected.set()
            self._on_connect()
            try:
                if not _cancelling():
                    await anext(client.messages)  # None come this way: it raises on disconnection.
            finally:
                if self._presence and _cancelling():
                    with suppress(aiomqtt.MqttError):
                        await client.publish(self._presence, OFFLINE, 1, True, timeout=GOODBYE)

    def _new_client(self) -> aiomqtt.Client:
        broker = self._broker
        protocol: dict[str, Any] = {"clean_session": self._session is None}
        if broker._version == "5":
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = SESSION_EXPIRY if self._session else 0
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            protocol = {
                "protocol": aiomqtt.ProtocolVersion.V5,
                "clean_start": self._session is None,
                "properties": properties,
            }
        return aiomqtt.Client(
            broker._host,
            broker._port,
            username=broker._username,
            password=broker._password,
            tls_context=broker._tls,
            transport="websockets" if broker._path else "tcp",
            websocket_path=broker._path,
            identifier=self._session,
            keepalive=KEEPALIVE,
            will=aiomqtt.Will(self._presence, OFFLINE, 1, True) if self._presence else None,
            max_inflight_messages=0,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_silent,
            **protocol,
        )

    def _refusal(self, error: Exception) -> str | None:
        """What to tell the user, if trying again would not help."""
        who = f"the broker at {self._broker.url}"
        if isinstance(error, Refused):
            return f"{who} refused {error}"
        if isinstance(error, MqttConnectError) and str(error.rc) not in (
            "Server unavailable",
            "Server busy",
        ):
            return f"{who} refused the login ({error.rc}); check the username, password and version"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return f"{who} has a certificate that is not trusted ({error}); check the CA file"
        return None

    def _listen(self) -> None:
        self._paused = False
        if self._paho and (sock := self._paho.socket()):
            loop = asyncio.get_running_loop()
            loop.add_reader(sock.fileno(), self._read)
            loop.call_soon(self._read)  # TLS may hold data of which the socket shows no sign.

    def _read(self) -> None:
        """Take what has arrived in one go, so that it can share a commit."""
        loop = asyncio.get_running_loop()
        for _ in range(READS_AT_ONCE):
            if not self._paho or not (sock := self._paho.socket()):
                return
            if self._unacknowledged >= MOST_UNACKNOWLEDGED:
                loop.remove_reader(sock.fileno())
                self._paused = True
                return
            self._heard = False
            self._guard(self._paho.loop_read)
            if not self._heard and not getattr(sock, "pending", int)():
                return
        loop.call_soon(self._read)

    def _on_wanting_to_write(self, inner: paho.Client, *_: object) -> None:
        asyncio.get_running_loop().call_soon(self._write, inner)

    def _write(self, inner: paho.Client) -> None:
        """aiomqtt would watch the socket a moment later, when its number may be another's."""
        self._guard(inner.loop_write)
        if (sock := inner.socket()) and inner.want_write():
            asyncio.get_running_loop().add_writer(sock.fileno(), self._write, inner)

    def _guard(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:
            if self._client and not self._client._disconnected.done():
                self._client._disconnected.set_exception(error)

    def _on_message(self, via: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        self._paho, self._heard = via, True
        payload = bytes(message.payload)
        self._unacknowledged += len(payload) + OVERHEAD
        self._receive(
            Delivery(message.topic, payload, message.retain, message.mid, message.qos, via)
        )


def _cancelling() -> bool:
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0
