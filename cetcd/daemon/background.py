"""Does a campaign's slow work, which may involve its plugin, off the event loop."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")


class Background(Generic[T]):
    """Runs one job at a time on a thread, and calls `wake` on the event loop when it ends."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._busy = False
        self._result: T | Exception | None = None

    def start(self, job: Callable[[], T]) -> None:
        """Start the job, unless the previous job is running or its result is uncollected."""
        if self._busy:
            return
        self._busy = True
        loop = asyncio.get_running_loop()

        def work() -> None:
            result: T | Exception
            try:
                result = job()
            except Exception as error:
                result = error
            with suppress(RuntimeError):  # The daemon has stopped meanwhile.
                loop.call_soon_threadsafe(self._finish, result)

        # Not an executor's thread: those are joined at exit, and a plugin may take long.
        threading.Thread(target=work, daemon=True).start()

    def collect(self) -> T | None:
        """Return a finished job's result, once, or raise its exception. Otherwise return None."""
        if (result := self._result) is None:
            return None
        self._busy = False
        self._result = None
        if isinstance(result, Exception):
            raise result
        return result

    def _finish(self, result: T | Exception) -> None:
        self._result = result
        self._wake()
