"""Which topics a campaign listens to, and what a delivery on each of them means."""

from __future__ import annotations

import re
from collections.abc import Callable

import structlog
from paho.mqtt.client import topic_matches_sub

from cetcd.campaign.config.settings import Settings
from cetcd.daemon.throttle import Throttled
from cetcd.errors import InputError
from cetcd.mqtt.link import Delivery
from cetcd.mqtt.topics import Topics, as_delivered
from cetcd.protocol.decoding import read_ask, read_reward, read_streamed
from cetcd.protocol.messages import Rejection, Sent
from cetcd.settings.changes import read_change

# A shared subscription's messages come under their own topics.
_SHARED = re.compile(r"^(\$share/[^/]+|\$queue)/")

log = structlog.get_logger()


class Subscriptions:
    def __init__(self, settings: Settings, topics: Topics) -> None:
        self._stream, self._topics = settings.stream, topics
        self._warn = Throttled(log.bind(campaign=settings.name).warning)
        self._readers: dict[str, Callable[[bytes], Sent]] = {
            topics.reward: read_reward,
            topics.ask: read_ask,
        }
        if settings.allow_changes:
            self._readers[topics.change] = read_change
        self.topics, self._is_wide = list(self._readers), False
        if self._stream:
            self._add_stream(self._stream.topic)
        former = topics.reward, topics.ask, topics.change, *settings.former_topics
        self.unwanted = [topic for topic in former if topic not in self.topics]

    def decode(self, delivery: Delivery) -> Sent | None:
        if read := self._readers.get(topic := delivery.topic):
            message = read(delivery.payload)
        elif not self._is_streamed(topic):
            message = Rejection(None, f"{topic!r:.80} is no topic of this campaign now")
        elif self._is_wide and self._topics.is_a_campaigns(topic):
            return None  # It also matches what daemons publish, and what is sent to others.
        else:
            message = self._read_streamed(delivery.payload)
        if delivery.retained and message.id is None:
            # It comes at each subscribe, and only an id can tell it from a new one.
            self._warn("left out a retained message that has no id", topic=topic)
            return None
        return message

    def _add_stream(self, stream: str) -> None:
        self._filter = _SHARED.sub("", stream)
        if self._filter != self._topics.reward and self._filter in vars(self._topics).values():
            raise InputError(f"{stream} is the daemon's own; give another stream")
        own = *vars(self._topics).values(), self._topics.answer("any")
        self._is_wide = any(topic_matches_sub(self._filter, topic) for topic in own if "/" in topic)
        # A broker may send a copy of a message for each filter that matches it.
        covered = [topic for topic in self.topics if topic_matches_sub(self._filter, topic)]
        if covered and self._filter != stream:
            raise InputError(f"{stream} would share {covered[0]} with others; give another stream")
        self.topics = [*(topic for topic in self.topics if topic not in covered), stream]
        self._readers[self._filter] = self._read_streamed

    def _is_streamed(self, topic: str) -> bool:
        if not self._stream:
            return False
        return any(topic_matches_sub(f, topic) for f in (self._filter, as_delivered(self._filter)))

    def _read_streamed(self, payload: bytes) -> Sent:
        assert self._stream
        return read_streamed(payload, self._stream)
