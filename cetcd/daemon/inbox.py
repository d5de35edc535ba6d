"""A campaign's messages, in the order of their delivery, until a commit has taken them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from itertools import islice

from cetcd.daemon.transport import RawMessage
from cetcd.protocol.messages import Listened, Message, Sent


class Inbox:
    """A queue of delivered messages, and of at most one tick of the campaign's clock.

    A tick shares the queue so that no wait for a reward ends before the rewards that came in time.
    """

    def __init__(self) -> None:
        self._queue: deque[RawMessage | Listened] = deque()
        self._has_tick = False

    def __len__(self) -> int:
        return len(self._queue)

    def add(self, raw: RawMessage) -> None:
        self._queue.append(raw)

    def add_tick(self, seconds: float) -> None:
        """Queue a tick unless one is queued, so that a stall does not count as time listened."""
        if not self._has_tick:
            self._has_tick = True
            self._queue.append(Listened(seconds))

    def peek(self, count: int, decode: Callable[[RawMessage], Sent | None]) -> list[Message]:
        """Decode and return up to `count` of the oldest entries, which stay in the queue.

        A message that is only to be acknowledged becomes a tick of no length, to keep its place.
        """
        return [
            entry if isinstance(entry, Listened) else decode(entry) or Listened(0)
            for entry in islice(self._queue, count)
        ]

    def remove(self, count: int) -> int:
        """Remove the oldest `count` entries, and return how many were messages and not ticks."""
        messages = sum(not isinstance(self._queue.popleft(), Listened) for _ in range(count))
        if messages < count:
            self._has_tick = False
        return messages
