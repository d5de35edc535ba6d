"""A campaign's messages, in the order in which they came, until a commit has taken them."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from itertools import islice

from cetcd.mqtt.link import Delivery
from cetcd.protocol.messages import Listened, Message

BACKLOG_GAP = 0.1  # seconds with nothing to do, which end a backlog
LONGEST_BACKLOG = 3.0


class Inbox:
    """What a broker has kept for a session comes at once after connecting. That is a *backlog*:
    nobody waits for its answers by the millisecond, and it may hold rewards that were in time."""

    def __init__(self, decode: Callable[[Delivery], Message | None]) -> None:
        self._decode = decode
        self._waiting: deque[Delivery | Listened | None] = deque()
        self._has_time = False
        self._backlog_until = self._emptied_at = 0.0

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def in_backlog(self) -> bool:
        if self._backlog_until:
            now = time.monotonic()
            idle = not self._waiting and now - self._emptied_at > BACKLOG_GAP
            if idle or now > self._backlog_until:
                self._backlog_until = 0.0
        return bool(self._backlog_until)

    def add(self, delivery: Delivery | None, *, kept: bool) -> None:
        """None stands for a repeat of one that has been added."""
        if not self.in_backlog and kept:
            self._backlog_until = time.monotonic() + LONGEST_BACKLOG
        self._waiting.append(delivery)

    def add_time(self, seconds: float) -> None:
        """While messages are not being taken nobody is listening, so time does not pile up."""
        if not (self._has_time or self.in_backlog):
            self._has_time = True
            self._waiting.append(Listened(seconds))

    def first(self, count: int) -> list[Message]:
        """A delivery that means nothing keeps its place, since acknowledgements go in order."""
        return [
            each if isinstance(each, Listened) else (each and self._decode(each)) or Listened(0)
            for each in islice(self._waiting, count)
        ]

    def remove(self, count: int) -> int:
        """The first so many have been committed. Returns how many are to be acknowledged."""
        deliveries = sum(not isinstance(self._waiting.popleft(), Listened) for _ in range(count))
        if deliveries < count:
            self._has_time = False
        if count:
            self._emptied_at = time.monotonic()
        return deliveries
