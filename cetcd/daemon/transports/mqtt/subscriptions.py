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

# The prefix of a shared subscription. The topics of its messages do not have this prefix.
_SHARED = re.compile(r"^(\$share/[^/]+|\$queue)/")

log = structlog.get_logger()


class Subscriptions:
    """The topic filters of one campaign, and a decoder for each.

    Attributes:
        topics: The filters to subscribe to.
        obsolete_topics: Filters that a session may still hold from earlier settings.
    """

    def __init__(self, settings: Settings, topics: Topics) -> None:
        self._topics = topics
        self._stream = settings.stream
        self._stream_filter = _SHARED.sub("", self._stream.topic) if self._stream else ""
        self._stream_matches_own_topics = False
        self._warn = Throttled(log.bind(campaign=settings.name).warning)
        self._readers: dict[str, Callable[[bytes], Sent]] = {
            topics.reward: read_reward,
            topics.ask: read_ask,
        }
        if settings.allow_changes:
            self._readers[topics.change] = read_change
        self.topics = list(self._readers)
        if self._stream:
            self._add_stream(self._stream.topic)
        former = topics.reward, topics.ask, topics.change, *settings.former_topics
        self.obsolete_topics = [topic for topic in former if topic not in self.topics]

    def decode(self, delivery: Delivery) -> Sent | None:
        """Return the message in a delivery, or None if the delivery is to be ignored."""
        if read := self._readers.get(topic := delivery.topic):
            message = read(delivery.payload)
        elif not self._is_streamed(topic):
            message = Rejection(None, f"{topic!r:.80} is no topic of this campaign now")
        elif self._stream_matches_own_topics and self._topics.is_a_campaigns(topic):
            return None  # A daemon published this, or it is meant for another campaign.
        else:
            message = self._read_streamed(delivery.payload)
        if delivery.retained and message.id is None:
            # A retained message comes at every subscribe, and only an id shows that it is old.
            self._warn("left out a retained message that has no id", topic=topic)
            return None
        return message

    def _add_stream(self, stream: str) -> None:
        """Subscribe to the user's stream of rewards, in place of any topics that it covers."""
        pattern = self._stream_filter
        if pattern != self._topics.reward and pattern in vars(self._topics).values():
            raise InputError(f"{stream} is the daemon's own; give another stream")
        own = *vars(self._topics).values(), self._topics.answer("any")
        self._stream_matches_own_topics = any(
            topic_matches_sub(pattern, topic) for topic in own if "/" in topic
        )
        # A broker may send a copy of a message for each filter that matches it.
        covered = [topic for topic in self.topics if topic_matches_sub(pattern, topic)]
        if covered and pattern != stream:
            raise InputError(f"{stream} would share {covered[0]} with others; give another stream")
        self.topics = [*(topic for topic in self.topics if topic not in covered), stream]
        self._readers[pattern] = self._read_streamed

    def _is_streamed(self, topic: str) -> bool:
        if not self._stream:
            return False
        patterns = self._stream_filter, as_delivered(self._stream_filter)
        return any(topic_matches_sub(pattern, topic) for pattern in patterns)

    def _read_streamed(self, payload: bytes) -> Sent:
        assert self._stream
        return read_streamed(payload, self._stream)
