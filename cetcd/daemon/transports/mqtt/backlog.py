"""Detects the backlog: the messages that a broker kept for a session while the daemon was away.

MQTT does not mark these messages. A backlog is taken to begin with a message that arrives before
the subscriptions are confirmed, and to end at the first pause, or after LONGEST_BACKLOG.
"""

from __future__ import annotations

import time

BACKLOG_GAP = 0.1  # seconds without an unacknowledged message, which end a backlog
LONGEST_BACKLOG = 3.0  # seconds


class BacklogDetector:
    def __init__(self) -> None:
        self._unacknowledged = 0
        self._acknowledged_at = 0.0
        self._deadline: float | None = None  # None outside a backlog

    def in_backlog(self) -> bool:
        """Return whether a backlog is in progress, after ending one that is over."""
        if self._deadline is not None:
            now = time.monotonic()
            idle = not self._unacknowledged and now - self._acknowledged_at > BACKLOG_GAP
            if idle or now > self._deadline:
                self._deadline = None
        return self._deadline is not None

    def on_message(self, *, subscribed: bool) -> None:
        """Count a message, which begins a backlog if the connection has not `subscribed` yet."""
        if not self.in_backlog() and not subscribed:
            self._deadline = time.monotonic() + LONGEST_BACKLOG
        self._unacknowledged += 1

    def on_acknowledged(self, count: int) -> None:
        if count:
            self._unacknowledged -= count
            self._acknowledged_at = time.monotonic()
