"""Which topics a campaign listens to, and what a delivery on each of them means."""

from __future__ import annotations

from collections.abc import Callable

from paho.mqtt.client import topic_matches_sub

from cetcd.campaign.messages import Message
from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.mqtt.connection import Delivery
from cetcd.mqtt.decoding import read_ask, read_change, read_reward, read_streamed
from cetcd.mqtt.topics import Topics


class Subscriptions:
    def __init__(self, settings: Settings, topics: Topics) -> None:
        self._stream, self._prefix = settings.stream, topics.prefix
        self._readers: dict[str, Callable[[bytes], Message]] = {
            topics.reward: read_reward,
            topics.ask: read_ask,
        }
        if settings.allow_changes:
            self._readers[topics.change] = read_change
        if self._stream:
            if self._stream.topic != topics.reward and self._stream.topic in vars(topics).values():
                raise InputError(f"{self._stream.topic} is the daemon's own; give another stream")
            self._readers[self._stream.topic] = self._read_streamed
        self.topics = list(self._readers)

    def decode(self, delivery: Delivery) -> Message | None:
        read = self._readers.get(delivery.topic)
        if read is None and self._is_streamed(delivery.topic):
            read = self._read_streamed
        message = read and read(delivery.payload)
        # A retained message comes at each subscribe, and only an id can tell it from a new one.
        return None if not message or (delivery.retained and message.id is None) else message

    def _read_streamed(self, payload: bytes) -> Message:
        assert self._stream
        return read_streamed(payload, self._stream)

    def _is_streamed(self, topic: str) -> bool:
        """A wildcard may also match what daemons publish, and a kept session an earlier topic."""
        ours = topic.startswith(f"{self._prefix}/")
        return bool(self._stream and topic_matches_sub(self._stream.topic, topic) and not ours)
