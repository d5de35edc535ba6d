"""Which topics a campaign listens to, and what a delivery on each of them means."""

from __future__ import annotations

from collections.abc import Callable

from paho.mqtt.client import topic_matches_sub

from cetcd.campaign.messages import Rejection, Sent
from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.mqtt.connection import Delivery
from cetcd.mqtt.decoding import read_ask, read_change, read_reward, read_streamed
from cetcd.mqtt.topics import Topics


class Subscriptions:
    def __init__(self, settings: Settings, topics: Topics) -> None:
        self._stream, self._prefix = settings.stream, topics.prefix
        self._readers: dict[str, Callable[[bytes], Sent]] = {
            topics.reward: read_reward,
            topics.ask: read_ask,
        }
        if settings.allow_changes:
            self._readers[topics.change] = read_change
        if self._stream:
            if self._stream.topic != topics.reward and self._stream.topic in vars(topics).values():
                raise InputError(f"{self._stream.topic} is the daemon's own; give another stream")
            self._readers[self._stream.topic] = self._read_streamed
        # A broker may send a copy of a message for each filter that matches it.
        stream = self._stream and self._stream.topic
        covered = [
            t for t in self._readers if stream and t != stream and topic_matches_sub(stream, t)
        ]
        self.topics = [topic for topic in self._readers if topic not in covered]
        self.unwanted = [t for t in (*covered, *settings.former_topics) if t not in self.topics]

    def decode(self, delivery: Delivery) -> Sent | None:
        read = self._readers.get(delivery.topic)
        if read:
            message = read(delivery.payload)
        elif delivery.topic.startswith(f"{self._prefix}/"):
            return None  # A wildcard may also match what daemons publish.
        elif self._stream and topic_matches_sub(self._stream.topic, delivery.topic):
            message = self._read_streamed(delivery.payload)
        else:
            message = Rejection(None, f"{delivery.topic!r:.80} is no topic of this campaign now")
        # A retained message comes at each subscribe, and only an id can tell it from a new one.
        return None if delivery.retained and message.id is None else message

    def _read_streamed(self, payload: bytes) -> Sent:
        assert self._stream
        return read_streamed(payload, self._stream)
