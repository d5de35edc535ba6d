"""One network connection to a broker, from CONNECT to its end. Only this module uses aiomqtt.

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
from cetcd.mqtt.connack import (
    KEEPALIVE,
    SESSION_EXPIRY,
    Connack,
    ConnectionLost,
    connack_error,
    network_error,
)

RECEIVE_MAXIMUM = 1000  # unacknowledged messages that an MQTT 5 broker may send
READS_AT_ONCE = 200  # packets, after which other tasks get a turn
DRAIN_TIMEOUT = 2.0  # seconds
STALL = 1.0  # seconds without reading, after which the broker may have gone unnoticed
ROUND_TRIP = 0.25  # seconds allowed for a write to reach the broker and be refused

T = TypeVar("T")
_silent = logging.Logger("aiomqtt", logging.CRITICAL)


class Delivery(NamedTuple):
    """A received message. `resent` is MQTT's DUP flag: the broker may have sent it before."""

    topic: str
    payload: bytes
    retained: bool
    resent: bool
    packet_id: int
    qos: int
    link: Link


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False

    @property
    def size(self) -> int:
        """An upper bound on the size of the message's packet, in bytes."""
        return len(self.topic.encode()) + len(self.payload) + 10


class Link:
    """A network connection that is opened once, and never reconnects.

    When the link ends, any method that is waiting on it raises ConnectionLost or ConnectionDenied.

    Args:
        broker: The broker to connect to.
        client_id: The MQTT client id.
        receive: Called with each message. The receiver must later `ack` the message.
        refused: Called with each outgoing message that the broker will not take, and the reason.
        persistent: Whether the broker is to keep the session after the link has ended.
        will: The last will, which the broker publishes if the link is cut.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        receive: Callable[[Delivery], None],
        refused: Callable[[Outgoing, str], None] = lambda *_: None,
        *,
        persistent: bool = False,
        will: Outgoing | None = None,
    ) -> None:
        self.connack = Connack()
        self.in_flight: dict[int, Outgoing] = {}
        self._broker = broker
        self._receive = receive
        self._refused = refused
        self._waiting: deque[Outgoing] = deque()
        self._drained = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._end: asyncio.Future[Exception] = self._loop.create_future()
        self._accepted = False
        self._subscribed = False
        self._paused = False
        self._got_message = False
        self._age_seconds = 0
        self._silent_seconds = 0
        self._paused_at = 0.0

        self._client = _new_client(broker, client_id, persistent, will)
        self._paho = self._client._client
        self._paho.manual_ack_set(True)
        self._aiomqtt_on_connect: Callable[..., None] | None = self._paho.on_connect
        self._paho.on_connect = self._on_connack
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_message = self._on_message
        self._paho.on_publish = self._on_puback
        self._paho.loop_misc = self._keep_alive  # type: ignore[method-assign]

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """Connect on entering the `async with` block, and disconnect on leaving it."""
        try:
            await self._while_open(self._client.__aenter__())
            yield
        finally:
            if self._accepted:
                self._paho.disconnect()
                self._write()
            self._finish(ConnectionLost("it was closed"))
            if (sock := self._paho.socket()) and sock.fileno() >= 0:  # No DISCONNECT was written.
                self._loop.remove_reader(sock.fileno())
                self._loop.remove_writer(sock.fileno())
                sock.close()

    async def subscribe(
        self, topics: Sequence[str], obsolete: Sequence[str] = ()
    ) -> list[ReasonCode]:
        """Subscribe to `topics` at QoS 1, unsubscribe from `obsolete`, and return the SUBACK codes.

        Both requests go in one write, because between them a message could match two filters. The
        replies may be queued behind a backlog that waits for the disk, so there is no time limit.
        """
        steps: list[Awaitable[Any]] = [
            self._client.subscribe([(topic, 1) for topic in topics], timeout=math.inf)
        ]
        if obsolete:
            steps.append(self._client.unsubscribe(list(obsolete), timeout=math.inf))
        codes: list[ReasonCode] = (await self._while_open(asyncio.gather(*steps)))[0]
        self._subscribed = True
        self._send()
        return codes

    async def ended(self) -> None:
        """Wait until the link ends, and raise the cause."""
        raise await asyncio.shield(self._end)

    def publish(self, message: Outgoing) -> None:
        """Queue a message at QoS 1. It is dropped if the broker has yet to accept the link."""
        if message.size > self.connack.maximum_packet_size:
            self._refused(message, f"its limit is {self.connack.maximum_packet_size:,} bytes")
        elif self._accepted:
            self._waiting.append(message)
            self._drained.clear()
            self._send()

    async def drain(self) -> None:
        """Wait up to DRAIN_TIMEOUT for the broker to acknowledge all that was published."""
        with suppress(ConnectionLost, TimeoutError):
            async with asyncio.timeout(DRAIN_TIMEOUT):
                await self._while_open(self._drained.wait())

    def ack(self, delivery: Delivery) -> None:
        self._paho.ack(delivery.packet_id, delivery.qos)

    def pause(self) -> None:
        """Stop reading from the socket until `resume`. The link still writes and pings."""
        if not (self._paused or self._end.done()) and (sock := self._paho.socket()):
            self._loop.remove_reader(sock.fileno())
            self._paused_at = self._loop.time()
        self._paused = True

    async def check_after_stall(self) -> None:
        """End the link if the broker has gone during a long pause.

        While nothing is read, only a second write reveals a closed socket, so this pings twice.
        """
        for _ in range(2 if self._paused and self._loop.time() - self._paused_at > STALL else 0):
            self._paho._send_pingreq()
            await asyncio.sleep(ROUND_TRIP)

    def resume(self) -> None:
        if self._paused:
            self._start_reading()

    async def _while_open(self, step: Awaitable[T]) -> T:
        """Return the step's result, or raise the cause if the link ends first."""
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
        raise (
            self._end.result()
            if self._end.done()
            else network_error(self._broker, task.exception())
        )

    def _finish(self, cause: Exception) -> None:
        if not self._end.done():
            self._end.set_result(cause)

    def _on_connack(
        self, client: object, _: object, flags: paho.ConnectFlags, code: ReasonCode, limits: object
    ) -> None:
        if code.is_failure:
            self._finish(connack_error(self._broker, code))
        else:
            self.connack = Connack.of(flags.session_present, limits)
            self._accepted = True
            self._paho.on_socket_register_write = self._on_write_wanted
            self._start_reading()  # A kept session's backlog comes before the SUBACK.
            if self._aiomqtt_on_connect:
                self._aiomqtt_on_connect(client, None, flags, code, limits)

    def _on_disconnect(
        self, _: object, __: object, flags: paho.DisconnectFlags, code: ReasonCode, ___: object
    ) -> None:
        how = f" ({code})" if flags.is_disconnect_packet_from_server else ""
        if not self._accepted:
            how = " before it answered; check its log, the scheme and the MQTT version"
        self._finish(ConnectionLost(f"the broker at {self._broker.url} closed the connection{how}"))

    def _on_message(self, _: object, __: object, message: paho.MQTTMessage) -> None:
        self._got_message = True
        flags = message.retain, message.dup
        payload = bytes(message.payload)
        self._receive(Delivery(message.topic, payload, *flags, message.mid, message.qos, self))

    def _on_puback(self, _: object, __: object, packet: int, code: ReasonCode, ___: object) -> None:
        message = self.in_flight.pop(packet)
        if code.is_failure:
            self._refused(message, str(code))
        self._send()

    def _send(self) -> None:
        """Publish queued messages, as far as the broker's limit on those in flight allows."""
        if not self._subscribed:  # A reply would be missed.
            return
        while self._waiting and len(self.in_flight) < self.connack.most_in_flight:
            message = self._waiting.popleft()
            sent = self._paho.publish(message.topic, message.payload, 1, message.retain)
            self.in_flight[sent.mid] = message
        if not self.in_flight:
            self._drained.set()

    def _keep_alive(self) -> MQTTErrorCode:
        """Ping the broker when that is due, and end the link if the broker has fallen silent.

        This is called each second in place of paho's `loop_misc`, which would take a PINGRESP that
        is unread during a pause for a lost one.
        """
        self._age_seconds += 1
        self._silent_seconds = 0 if self._paused else self._silent_seconds + 1
        if self._silent_seconds > 2 * KEEPALIVE:
            self._finish(ConnectionLost(f"the broker at {self._broker.url} has fallen silent"))
        elif self._accepted and self._age_seconds % max(1, 2 * self.connack.keepalive // 3) == 0:
            self._paho._send_pingreq()
        return paho.MQTT_ERR_NO_CONN if self._end.done() else paho.MQTT_ERR_SUCCESS

    def _start_reading(self) -> None:
        self._paused = False
        if not self._end.done() and (sock := self._paho.socket()):
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)  # TLS may hold data of which the socket shows no sign.

    def _read(self) -> None:
        """Read the packets that have arrived in one go, so that their messages share a commit."""
        self._silent_seconds = 0
        for _ in range(READS_AT_ONCE):
            if self._paused or self._end.done() or not (sock := self._paho.socket()):
                return
            self._got_message = False
            self._run_io(self._paho.loop_read)
            if not self._got_message and not getattr(sock, "pending", int)():
                return
        self._loop.call_soon(self._read)

    def _on_write_wanted(self, *_: object) -> None:
        """Schedule a write, in place of aiomqtt's handler.

        That handler registers the socket later, when its file descriptor may have been reused.
        """
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if not self._end.done():
            self._run_io(self._paho.loop_write)
            if (sock := self._paho.socket()) and self._paho.want_write():
                self._loop.add_writer(sock.fileno(), self._write)

    def _run_io(self, step: Callable[[], object]) -> None:
        """Run a read or a write, and end the link if it raises."""
        try:
            step()
        except Exception as error:
            self._finish(network_error(self._broker, error))


def _new_client(
    broker: Broker, client_id: str, persistent: bool, will: Outgoing | None
) -> aiomqtt.Client:
    protocol: dict[str, Any] = {"clean_session": not persistent}
    if broker._version == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = SESSION_EXPIRY if persistent else 0
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        protocol = {
            "protocol": aiomqtt.ProtocolVersion.V5,
            "clean_start": not persistent,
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
        identifier=client_id,
        keepalive=KEEPALIVE,
        will=aiomqtt.Will(will.topic, will.payload, 1, will.retain) if will else None,
        max_inflight_messages=0,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_silent,
        **protocol,
    )
