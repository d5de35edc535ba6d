"""Finds out whether a daemon serves a campaign's topics, without disturbing it."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from enum import Enum, auto

from msgspec.json import encode

from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connection import passing_name
from cetcd.mqtt.link import Delivery, Link, Outgoing
from cetcd.mqtt.terms import Lost, Refused
from cetcd.mqtt.topics import ONLINE, Topics

PATIENCE = 2.0


class Served(Enum):
    UNKNOWN = auto()
    NEVER = auto()
    ONCE = auto()
    IN_SILENCE = auto()  # online, but with no answer: it is stalled, or the presence is stale
    NOW = auto()


async def served(broker: Broker, topics: Topics) -> Served:
    """A presence of online may have outlived its daemon. So that is asked for no plays, which a
    daemon of any release refuses at once, and which changes nothing."""
    name, presences, answered = passing_name(), list[bytes](), asyncio.Event()

    def receive(delivery: Delivery) -> None:
        delivery.via.ack(delivery)
        if delivery.topic.endswith(name):
            answered.set()
        else:
            presences.append(delivery.payload)

    link, found = Link(broker, name, receive), Served.UNKNOWN
    with suppress(Lost, Refused, TimeoutError):
        async with asyncio.timeout(5 * PATIENCE), link.open():
            if not (await link.subscribe([topics.presence]))[0].is_failure:
                await link.subscribe([topics.answer(name)])  # What is retained has come by then.
                found = Served.ONCE if presences else Served.NEVER
            if presences[-1:] == [ONLINE]:
                found = Served.IN_SILENCE
                link.publish(Outgoing(topics.ask, encode({"client": name, "plays": 0})))
                async with asyncio.timeout(PATIENCE):
                    await answered.wait()
    return Served.NOW if answered.is_set() else found
