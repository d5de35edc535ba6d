"""One connection to a broker, from CONNECT to its end. Only this module touches aiomqtt.

aiomqtt acknowledges a message on arrival, queues without bound, and shows neither the CONNACK nor a
PUBACK's code. So this drives the paho client inside it: to acknowledge when the receiver says so,
to stop reading while the receiver is behind, and to publish in order within the broker's limits.
"""

from __future__ import annotations

import asyncio
import logging
import math
import socket
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from cetcd.mqtt.broker import Broker
from cetcd.mqtt.terms import KEEPALIVE, SESSION_EXPIRY, Lost, Terms, failure, refusal

RECEIVE_MAXIMUM = 1000
READS_AT_ONCE = 200
GOODBYE = 2.0
STALL, ROUND_TRIP = 1.0, 0.25  # seconds

T = TypeVar("T")
_silent = logging.Logger("aiomqtt", logging.CRITICAL)


class Delivery(NamedTuple):
    """`resent` is the broker's word that it may have sent this before."""

    topic: str
    payload: bytes
    retained: bool
    resent: bool
    packet: int
    qos: int
    via: Link


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False

    @property
    def size(self) -> int:
        """Of its packet, at most."""
        return len(self.topic.encode()) + len(self.payload) + 10


class Link:
    """Hands each message to `receive`, and tells `refused` of each that the broker will not take.

    Whatever waits on it raises Lost or Refused when it ends. `will` is published if it is cut.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        receive: Callable[[Delivery], None],
        refused: Callable[[Outgoing, str], None] = lambda *_: None,
        *,
        lasting: bool = False,
        will: Outgoing | None = None,
    ) -> None:
        self.terms = Terms()
        self.in_flight: dict[int, Outgoing] = {}
        self._broker, self._receive, self._refused = broker, receive, refused
        self._waiting: deque[Outgoing] = deque()
        self._drained = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._end: asyncio.Future[Exception] = self._loop.create_future()
        self._admitted = self._subscribed = self._paused = self._heard = False
        self._seconds = self._silence = 0
        self._paused_at = 0.0

        self._client = _new_client(broker, name, lasting, will)
        self._paho = inner = self._client._client
        inner.manual_ack_set(True)
        self._tell_aiomqtt: Callable[..., None] | None = inner.on_connect
        inner.on_connect = self._on_connack
        inner.on_disconnect = self._on_disconnect
        inner.on_message, inner.on_publish = self._on_message, self._on_puback
        inner.loop_misc = self._keep_alive  # type: ignore[method-assign]

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        try:
            await self._while_open(self._client.__aenter__())
            yield
        finally:
            if self._admitted:
                self._paho.disconnect()
                self._write()
            self._finish(Lost("it was closed"))
            if (sock := self._paho.socket()) and sock.fileno() >= 0:  # No goodbye was written.
                self._loop.remove_reader(sock.fileno())
                self._loop.remove_writer(sock.fileno())
                sock.close()

    async def subscribe(
        self, topics: Sequence[str], unwanted: Sequence[str] = ()
    ) -> list[ReasonCode]:
        """Both go in one write: between them a message may match twice. The answers may be behind
        a backlog that waits for the disk, so they have no time limit."""
        steps: list[Awaitable[Any]] = [
            self._client.subscribe([(topic, 1) for topic in topics], timeout=math.inf)
        ]
        if unwanted:
            steps.append(self._client.unsubscribe(list(unwanted), timeout=math.inf))
        codes: list[ReasonCode] = (await self._while_open(asyncio.gather(*steps)))[0]
        self._subscribed = True
        self._send()
        return codes

    async def ended(self) -> None:
        raise await asyncio.shield(self._end)

    def publish(self, message: Outgoing) -> None:
        if message.size > self.terms.largest:
            self._refused(message, f"its limit is {self.terms.largest:,} bytes")
        elif self._admitted:
            self._waiting.append(message)
            self._drained.clear()
            self._send()

    async def drain(self) -> None:
        """Wait a moment for the broker to have all that was published."""
        with suppress(Lost, TimeoutError):
            async with asyncio.timeout(GOODBYE):
                await self._while_open(self._drained.wait())

    def ack(self, delivery: Delivery) -> None:
        self._paho.ack(delivery.packet, delivery.qos)

    def pause(self) -> None:
        if not (self._paused or self._end.done()) and (sock := self._paho.socket()):
            self._loop.remove_reader(sock.fileno())
            self._paused_at = self._loop.time()
        self._paused = True

    async def check_after_stall(self) -> None:
        """While nothing is read, it takes two writes to find that the broker has gone."""
        for _ in range(2 if self._paused and self._loop.time() - self._paused_at > STALL else 0):
            self._paho._send_pingreq()
            await asyncio.sleep(ROUND_TRIP)

    def resume(self) -> None:
        if self._paused:
            self._listen()

    async def _while_open(self, step: Awaitable[T]) -> T:
        task: asyncio.Future[Any] = asyncio.ensure_future(step)
        try:
            await asyncio.wait([task, self._end], return_when=asyncio.FIRST_COMPLETED)
        finally:
            done = task.done()
            task.cancel()
            task.add_done_callback(lambda _: task.cancelled() or task.exception())
        if done and not task.exception():
            result: T = task.result()
            return result
        raise self._end.result() if self._end.done() else failure(self._broker, task.exception())

    def _finish(self, cause: Exception) -> None:
        if not self._end.done():
            self._end.set_result(cause)

    def _on_connack(
        self, via: object, _: object, flags: paho.ConnectFlags, code: ReasonCode, limits: object
    ) -> None:
        if code.is_failure:
            self._finish(refusal(self._broker, code))
        else:
            self.terms, self._admitted = Terms.of(flags.session_present, limits), True
            self._paho.on_socket_register_write = self._on_wanting_to_write
            self._listen()  # A kept session's backlog comes before the SUBACK.
            if self._tell_aiomqtt:
                self._tell_aiomqtt(via, None, flags, code, limits)

    def _on_disconnect(
        self, _: object, __: object, flags: paho.DisconnectFlags, code: ReasonCode, ___: object
    ) -> None:
        how = f" ({code})" if flags.is_disconnect_packet_from_server else ""
        if not self._admitted:
            how = " before it answered; check its log, the scheme and the MQTT version"
        self._finish(Lost(f"the broker at {self._broker.url} closed the connection{how}"))

    def _on_message(self, _: object, __: object, message: paho.MQTTMessage) -> None:
        self._heard, flags = True, (message.retain, message.dup)
        payload = bytes(message.payload)
        self._receive(Delivery(message.topic, payload, *flags, message.mid, message.qos, self))

    def _on_puback(self, _: object, __: object, packet: int, code: ReasonCode, ___: object) -> None:
        message = self.in_flight.pop(packet)
        if code.is_failure:
            self._refused(message, str(code))
        self._send()

    def _send(self) -> None:
        if not self._subscribed:  # A reply to it would find no listener.
            return
        while self._waiting and len(self.in_flight) < self.terms.most_in_flight:
            topic, payload, retain = message = self._waiting.popleft()
            self.in_flight[self._paho.publish(topic, payload, 1, retain).mid] = message
        if not self.in_flight:
            self._drained.set()

    def _keep_alive(self) -> MQTTErrorCode:
        """Called each second in place of paho's, which takes an unread PINGRESP for a lost one."""
        self._seconds += 1
        self._silence = 0 if self._paused else self._silence + 1
        if self._silence > 2 * KEEPALIVE:
            self._finish(Lost(f"the broker at {self._broker.url} has fallen silent"))
        elif self._admitted and self._seconds % max(1, 2 * self.terms.keepalive // 3) == 0:
            self._paho._send_pingreq()
        return paho.MQTT_ERR_NO_CONN if self._end.done() else paho.MQTT_ERR_SUCCESS

    def _listen(self) -> None:
        self._paused = False
        if not self._end.done() and (sock := self._paho.socket()):
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)  # TLS may hold data of which the socket shows no sign.

    def _read(self) -> None:
        """Take what has arrived in one go, so that it can share a commit."""
        self._silence = 0
        for _ in range(READS_AT_ONCE):
            if self._paused or self._end.done() or not (sock := self._paho.socket()):
                return
            self._heard = False
            self._guard(self._paho.loop_read)
            if not self._heard and not getattr(sock, "pending", int)():
                return
        self._loop.call_soon(self._read)

    def _on_wanting_to_write(self, *_: object) -> None:
        """aiomqtt would watch the socket a moment later, when its number may be another's."""
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if not self._end.done():
            self._guard(self._paho.loop_write)
            if (sock := self._paho.socket()) and self._paho.want_write():
                self._loop.add_writer(sock.fileno(), self._write)

    def _guard(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception as error:
            self._finish(failure(self._broker, error))


def _new_client(broker: Broker, name: str, lasting: bool, will: Outgoing | None) -> aiomqtt.Client:
    protocol: dict[str, Any] = {"clean_session": not lasting}
    if broker._version == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = SESSION_EXPIRY if lasting else 0
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        protocol = {
            "protocol": aiomqtt.ProtocolVersion.V5,
            "clean_start": not lasting,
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
        identifier=name,
        keepalive=KEEPALIVE,
        will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
        max_inflight_messages=0,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_silent,
        **protocol,
    )
