"""A broker inside the daemon, on loopback, so that a first run needs nothing else installed."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial

import amqtt.broker
import structlog
from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.session import Session

from cetcd.defaults import PORT
from cetcd.errors import InputError
from cetcd.mqtt.broker import Broker

HOST = "127.0.0.1"
MQTT_5 = b"\x00\x04MQTT\x05"  # the protocol name and level in a CONNECT packet
UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"  # a CONNACK packet with that return code

log = structlog.get_logger()


class _Amqtt(amqtt.broker.Broker):
    """amqtt's broker, which here sends a client retained messages only for its own topics."""

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt calls this for each new client with the subscriptions of all clients.
        if any(other is session for other, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class _Embedded(Broker):
    _embedded = True


class _PrefixedReader(StreamReaderAdapter):
    """A reader that first gives back `start`, the bytes that were already read from `reader`."""

    def __init__(self, start: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._start = start

    async def read(self, n: int = -1) -> bytes:
        cut = len(self._start) if n < 0 else n
        part = self._start[:cut]
        self._start = self._start[cut:]
        return part + await super().read(n if n < 0 else n - len(part))


async def _accept(
    broker: _Amqtt, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """Refuse a client that speaks MQTT 5, and hand any other to amqtt.

    amqtt parses a whole CONNECT as MQTT 3.1.1 before it looks at the version, and so may hang.
    """
    with closing(writer), suppress(EOFError, OSError, asyncio.CancelledError):
        start = await reader.readexactly(12)  # Any CONNECT has these, with its version in them.
        if MQTT_5 in start:
            writer.write(UNACCEPTABLE_VERSION)
        else:
            streams = _PrefixedReader(start, reader), StreamWriterAdapter(writer)
            await broker.external_connected(*streams, "default")


@asynccontextmanager
async def embedded_broker(port: int | None) -> AsyncIterator[Broker]:
    """Serve on `port`, or on MQTT's usual port if that is free, or else on any."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Amqtt(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    with _listen(port) as listener:
        await broker.start()
        server = await asyncio.start_server(partial(_accept, broker), sock=listener)
        try:
            yield _Embedded(f"mqtt://{HOST}:{listener.getsockname()[1]}")
        finally:
            server.close()
            with suppress(TimeoutError):
                await asyncio.wait_for(broker.shutdown(), 2)


def _listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((HOST, PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is not None:
            raise InputError(f"cannot listen on port {port} ({error}); give another") from None
        log.warning(f"port {PORT} is taken; to use a broker that runs there, give --broker")
        return _listen(0)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
