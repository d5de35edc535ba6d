"""The messages that a receiver holds, across connections. No I/O.

A broker that has kept the session sends again whatever was not acknowledged. Such a duplicate is
recognised by its content, since not every broker keeps packet ids. Identical messages are counted:
if three were held and five are resent, the first three of those five are duplicates.
"""

from __future__ import annotations

from collections import Counter, deque

from cetcd.mqtt.link import Delivery, Link

MOST_BYTES = 4 << 20  # held in all, at which the connection stops reading
OVERHEAD = 300  # bytes that a held message takes beside its payload


class Unacknowledged:
    def __init__(self) -> None:
        self._held: deque[Delivery] = deque()
        self._bytes = 0
        self._expected: Counter[int] = Counter()

    @property
    def is_full(self) -> bool:
        return self._bytes >= MOST_BYTES

    def add(self, delivery: Delivery) -> bool:
        """Hold a message, and return whether it duplicates one from an earlier link."""
        self._held.append(delivery)
        self._bytes += len(delivery.payload) + OVERHEAD
        if not (self._expected and delivery.qos) or delivery.retained:
            return False
        if not delivery.resent:  # A broker resends before it sends anything new.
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
        """Note that the broker will resend the held messages of a link that has ended."""
        self._expected.update(_content(d) for d in self._held if d.link is ended and d.qos)


def _content(delivery: Delivery) -> int:
    return hash((delivery.topic, delivery.payload))
