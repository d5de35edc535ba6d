"""Keeps Ctrl-C from coming between a result and its commit."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self, TypeVar

T = TypeVar("T")


class CtrlC:
    """Inside the `with`, a first press waits for the next `allowed_in`, or for the end."""

    def __enter__(self) -> Self:
        self._allowed = self._pressed = False
        usual = signal.getsignal(signal.SIGINT)
        # Only the main thread hears signals, and one that is ignored or fatal stays so.
        heard = threading.current_thread() is threading.main_thread()
        self._usual = usual if heard and callable(usual) else None
        if self._usual:
            signal.signal(signal.SIGINT, self._on_press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._usual:
            signal.signal(signal.SIGINT, self._usual)
        self._pass_on()

    def allowed_in(self, function: Callable[..., T], *arguments: object) -> T:
        self._allowed = True
        try:
            self._pass_on()
            return function(*arguments)
        finally:
            self._allowed = False

    def _on_press(self, number: int, frame: FrameType | None) -> None:
        again, self._pressed = self._pressed, True
        if again or self._allowed:
            self._pass_on(frame)

    def _pass_on(self, frame: FrameType | None = None) -> None:
        if self._pressed and self._usual:
            self._pressed = False
            self._usual(signal.SIGINT, frame)
