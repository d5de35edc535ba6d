"""Keeps a flood of bad messages from becoming a flood of log lines."""

from __future__ import annotations

import time
from collections.abc import Callable

LINES, SECONDS = 5, 10.0


class Throttled:
    """A log method that writes a few lines at a time, and says how many it has left out."""

    def __init__(self, write: Callable[..., object]) -> None:
        self._write = write
        self._since, self._lines, self._skipped = -SECONDS, 0, 0

    def __call__(self, event: str, **fields: object) -> None:
        if (now := time.monotonic()) - self._since >= SECONDS:
            self._since, self._lines = now, 0
        self._lines += 1
        if self._lines > LINES:
            self._skipped += 1
            return
        self._write(event, **fields, **({"not_logged": self._skipped} if self._skipped else {}))
        self._skipped = 0
