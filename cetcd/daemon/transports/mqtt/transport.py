"""The `Transport` for MQTT: each campaign has its own connection and persistent session."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import structlog

from cetcd.daemon.transport import ServedCampaign
from cetcd.daemon.transports.mqtt.backlog import BacklogDetector
from cetcd.daemon.transports.mqtt.publisher import Publisher
from cetcd.daemon.transports.mqtt.session import Session
from cetcd.daemon.transports.mqtt.subscriptions import Subscriptions
from cetcd.engine.batch import Outcome
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.link import Delivery
from cetcd.mqtt.topics import Topics
from cetcd.protocol.messages import Sent

log = structlog.get_logger()


@dataclass(frozen=True)
class MqttTransportFactory:
    """Serves each campaign on one broker, under the topics `prefix/campaign/`."""

    broker: Broker
    prefix: str
    outage: ClassVar[str] = "no broker"

    @property
    def url(self) -> str:
        return self.broker.url

    def create(self, campaign: ServedCampaign) -> MqttTransport:
        return MqttTransport(campaign, self.broker, Topics(self.prefix, campaign.settings.name))


class MqttTransport:
    """Receives at QoS 1, and sends a message's PUBACK only when the service acknowledges it.

    The broker therefore keeps every message that has not been committed, and sends it again.
    """

    def __init__(self, campaign: ServedCampaign, broker: Broker, topics: Topics) -> None:
        self._campaign = campaign
        self._topics = topics
        self._log = log.bind(campaign=campaign.settings.name)
        self._subscriptions = Subscriptions(campaign.settings, topics)
        self._backlog = BacklogDetector()
        self._connection = Connection(
            broker,
            self._subscriptions.topics,
            self._receive,
            self._on_connect,
            self._log.warning,
            Session(campaign, broker, topics, self._subscriptions.obsolete_topics),
        )
        self._publisher = Publisher(campaign.settings, topics, self._connection)

    @property
    def connected(self) -> bool:
        return self._connection.connected.is_set()

    @property
    def in_backlog(self) -> bool:
        return self._backlog.in_backlog()

    async def run(self) -> None:
        await self._connection.run()

    def decode(self, raw: Delivery | None) -> Sent | None:
        return None if raw is None else self._subscriptions.decode(raw)

    def publish(self, outcome: Outcome) -> None:
        self._publisher.publish(outcome)

    async def acknowledge(self, count: int) -> None:
        await self._connection.check_after_stall()
        self._backlog.on_acknowledged(count)
        self._connection.ack(count)

    def _on_connect(self) -> None:
        self._log.info("listening", topics=f"{self._topics.base}/#")
        self._publisher.republish_retained()
        self._campaign.on_connect()

    def _receive(self, delivery: Delivery, is_duplicate: bool) -> None:
        """Deliver a message, or None for a duplicate, which is only to be acknowledged."""
        self._backlog.on_message(subscribed=self.connected)
        self._campaign.deliver(None if is_duplicate else delivery)
