"""Keeps Ctrl-C from coming between a result and its commit."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self, TypeVar

T = TypeVar("T")


class CtrlC:
    """A context manager that defers Ctrl-C, except inside calls made through `allowed_in`.

    A deferred press takes effect at the next `allowed_in`, or when the block ends. A second press
    takes effect at once.
    """

    def __enter__(self) -> Self:
        self._allowed = False
        self._pressed = False
        original = signal.getsignal(signal.SIGINT)
        # Only the main thread receives signals. A SIGINT that is ignored or fatal stays so.
        in_main_thread = threading.current_thread() is threading.main_thread()
        self._original = original if in_main_thread and callable(original) else None
        if self._original:
            signal.signal(signal.SIGINT, self._on_press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._original:
            signal.signal(signal.SIGINT, self._original)
        self._pass_on()

    def allowed_in(self, function: Callable[..., T], *arguments: object) -> T:
        """Return `function(*arguments)`, and let Ctrl-C interrupt that call."""
        self._allowed = True
        try:
            self._pass_on()
            return function(*arguments)
        finally:
            self._allowed = False

    def _on_press(self, number: int, frame: FrameType | None) -> None:
        again = self._pressed
        self._pressed = True
        if again or self._allowed:
            self._pass_on(frame)

    def _pass_on(self, frame: FrameType | None = None) -> None:
        """Give a pending press to the original handler, which usually raises KeyboardInterrupt."""
        if self._pressed and self._original:
            self._pressed = False
            self._original(signal.SIGINT, frame)
