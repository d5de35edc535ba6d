"""Takes a strategy's turns off the event loop."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress

from cetcd.campaign.ledger import Turn
from cetcd.campaign.settings import Settings
from cetcd.engine.thinking import Choice, Failure, StrategyRunner
from cetcd.plugin.registry import Registry


class StrategyThread:
    """`done` is called on the event loop, for the latest turn only."""

    def __init__(self, registry: Registry, done: Callable[[Choice | Failure], None]) -> None:
        self._registry, self._done = registry, done
        self._idle: StrategyRunner | None = None
        self._taken = -1

    def take(self, turn: Turn, settings: Settings) -> None:
        """Start on a turn, unless it has been taken. An earlier one may still be under way."""
        if turn.number == self._taken:
            return
        runner = self._idle or StrategyRunner(self._registry)
        self._idle, self._taken = None, turn.number
        loop = asyncio.get_running_loop()

        def think() -> None:
            choice = runner.choose(turn, settings)
            with suppress(RuntimeError):  # The daemon has stopped meanwhile.
                loop.call_soon_threadsafe(self._finish, runner, choice)

        # Not an executor's thread: those are joined at exit, and a plugin may never return.
        threading.Thread(target=think, daemon=True).start()

    def _finish(self, runner: StrategyRunner, choice: Choice | Failure) -> None:
        if choice.number == self._taken:
            self._idle = runner
            self._done(choice)
