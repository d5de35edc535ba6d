"""Finds out whether a daemon serves a campaign's topics, without disturbing that daemon."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from enum import Enum, auto

from msgspec.json import encode

from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connack import ConnectionDenied, ConnectionLost
from cetcd.mqtt.connection import temporary_client_id
from cetcd.mqtt.link import Delivery, Link, Outgoing
from cetcd.mqtt.topics import ONLINE, Topics

ANSWER_TIMEOUT = 2.0  # seconds
PROBE_TIMEOUT = 5 * ANSWER_TIMEOUT


class Presence(Enum):
    UNKNOWN = auto()  # The broker could not be reached, or refused the subscription.
    NEVER_SEEN = auto()  # The broker retains no presence message.
    OFFLINE = auto()  # A daemon has served these topics, and has gone.
    UNRESPONSIVE = auto()  # Shown as online, with no answer: it is stalled, or that is stale.
    SERVING = auto()  # A daemon has answered.


async def probe_presence(broker: Broker, topics: Topics) -> Presence:
    """Read the retained presence message on a temporary connection, and verify it.

    A message that says "online" may have outlived its daemon. So the probe then asks for 0 plays,
    which a daemon of any release refuses at once, and which changes nothing.
    """
    client_id = temporary_client_id()
    payloads: list[bytes] = []
    answered = asyncio.Event()

    def receive(delivery: Delivery) -> None:
        delivery.link.ack(delivery)
        if delivery.topic.endswith(client_id):
            answered.set()
        else:
            payloads.append(delivery.payload)

    link = Link(broker, client_id, receive)
    presence = Presence.UNKNOWN
    with suppress(ConnectionLost, ConnectionDenied, TimeoutError):
        async with asyncio.timeout(PROBE_TIMEOUT), link.open():
            if not (await link.subscribe([topics.presence]))[0].is_failure:
                # A retained presence message arrives before this second SUBACK.
                await link.subscribe([topics.answer(client_id)])
                presence = Presence.OFFLINE if payloads else Presence.NEVER_SEEN
            if payloads[-1:] == [ONLINE]:
                presence = Presence.UNRESPONSIVE
                link.publish(Outgoing(topics.ask, encode({"client": client_id, "plays": 0})))
                async with asyncio.timeout(ANSWER_TIMEOUT):
                    await answered.wait()
    return Presence.SERVING if answered.is_set() else presence
