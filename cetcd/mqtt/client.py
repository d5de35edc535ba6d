"""A user's side of a campaign: follows its decisions, and resends rewards until confirmed."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Self

import msgspec
import structlog

from cetcd.campaign.status import Status
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.link import Delivery, Link
from cetcd.mqtt.messages import Decision, Description, Receipt
from cetcd.mqtt.topics import Topics

RESEND_AFTER = 1.0

log = structlog.get_logger()


class Client:
    def __init__(self, broker: Broker, topics: Topics) -> None:
        self.decision: Decision | None = None
        self.description: Description | None = None
        self.status: Status | None = None
        self.unconfirmed: dict[str, bytes] = {}
        self._topics = topics
        subscriptions = [topics.receipt, topics.status, topics.problem, topics.decision]
        self._link = Link(broker, subscriptions, self._receive, lambda: None)
        self._changed = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._tasks = [asyncio.create_task(job) for job in (self._link.run(), self._resend())]
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    async def introduction(self) -> tuple[Description, Status]:
        await self.until(lambda: self.description and self.status)
        assert self.description
        assert self.status
        return self.description, self.status

    def report(self, decision: Decision, values: Iterable[float]) -> None:
        name = secrets.token_hex(12)
        message = {"id": name, "decision": decision.id, "values": list(values)}
        self.unconfirmed[name] = msgspec.json.encode(message)
        self._link.publish(self._topics.reward, self.unconfirmed[name])

    async def _resend(self) -> None:
        while True:
            waiting = list(self.unconfirmed)
            await asyncio.sleep(RESEND_AFTER)
            for payload in filter(None, map(self.unconfirmed.get, waiting)):
                self._link.publish(self._topics.reward, payload)

    def _receive(self, delivery: Delivery) -> None:
        self._link.ack([delivery])
        topics, payload = self._topics, delivery.payload
        with suppress(msgspec.DecodeError):
            if delivery.topic == topics.receipt:
                self._confirm(msgspec.json.decode(payload, type=Receipt))
            elif delivery.topic == topics.decision:
                self.decision = msgspec.json.decode(payload, type=Decision)
            elif delivery.topic == topics.status:
                self.status = msgspec.json.decode(payload, type=Status)
            elif delivery.topic == topics.problem:
                self.description = msgspec.json.decode(payload, type=Description)
        self._changed.set()

    def _confirm(self, receipt: Receipt) -> None:
        for name in receipt.accepted + receipt.duplicate:
            self.unconfirmed.pop(name, None)
        for rejection in receipt.rejected:
            if self.unconfirmed.pop(rejection.id or "", None):
                log.warning("a reward was rejected", reason=rejection.reason)
