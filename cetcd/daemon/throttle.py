"""Keeps a flood of bad messages from becoming a flood of log lines."""

from __future__ import annotations

import time
from collections.abc import Callable

MOST_LINES = 5  # in one window
WINDOW = 10.0  # seconds


class Throttled:
    """A rate-limited log method. The next line that it writes says how many it has dropped."""

    def __init__(self, write: Callable[..., object]) -> None:
        self._write = write
        self._window_start = -WINDOW
        self._lines = 0
        self._skipped = 0

    def __call__(self, event: str, **fields: object) -> None:
        if (now := time.monotonic()) - self._window_start >= WINDOW:
            self._window_start = now
            self._lines = 0
        self._lines += 1
        if self._lines > MOST_LINES:
            self._skipped += 1
            return
        self._write(event, **fields, **({"not_logged": self._skipped} if self._skipped else {}))
        self._skipped = 0
