"""The messages that a receiver holds, across connections. No I/O.

A broker that has kept the session sends again whatever was not acknowledged. Such a *repeat* is
known by its content, since not every broker keeps packet numbers. Messages that are alike are
counted: of five that are resent, the first three are repeats if three were held.
"""

from __future__ import annotations

from collections import Counter, deque

from cetcd.mqtt.link import Delivery, Link

MOST_BYTES = 4 << 20
OVERHEAD = 300  # what a waiting message takes beside its payload


class Unacknowledged:
    def __init__(self) -> None:
        self._held: deque[Delivery] = deque()
        self._bytes = 0
        self._expected: Counter[int] = Counter()

    @property
    def is_full(self) -> bool:
        return self._bytes >= MOST_BYTES

    def add(self, delivery: Delivery) -> bool:
        """Returns whether it is a repeat."""
        self._held.append(delivery)
        self._bytes += len(delivery.payload) + OVERHEAD
        if not (self._expected and delivery.qos) or delivery.retained:
            return False
        if not delivery.resent:  # Those come before anything new.
            self._expected.clear()
        elif self._expected[content := _content(delivery)]:
            self._expected[content] -= 1
            return True
        return False

    def remove_oldest(self) -> Delivery:
        delivery = self._held.popleft()
        self._bytes -= len(delivery.payload) + OVERHEAD
        return delivery

    def expect_again(self, ended: Link) -> None:
        self._expected.update(_content(d) for d in self._held if d.via is ended and d.qos)


def _content(delivery: Delivery) -> int:
    return hash((delivery.topic, delivery.payload))
