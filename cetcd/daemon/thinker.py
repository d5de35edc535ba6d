"""Takes a strategy's turns off the event loop, and turns its failures into messages."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import structlog

from cetcd.campaign.ledger import Turn
from cetcd.campaign.settings import Settings
from cetcd.errors import CetcdError
from cetcd.plugin.registry import Registry
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.rounds import Round

log = structlog.get_logger()


@dataclass(frozen=True)
class Thought:
    """The round that answers the turn of this number."""

    number: int
    round: Round
    memory: bytes


@dataclass(frozen=True)
class Failure:
    message: str


class Thinker:
    def __init__(self, settings: Settings, registry: Registry) -> None:
        self._settings = settings
        self._registry = registry
        self._learner: Learner | None = None
        self._taken = -1

    def take(self, turn: Turn, done: Callable[[Thought | Failure], None]) -> None:
        """Start on a turn, unless it has been taken. `done` is called on the event loop."""
        if turn.number == self._taken:
            return
        self._taken = turn.number
        loop = asyncio.get_running_loop()

        def work() -> None:
            thought = self._think(turn)
            with suppress(RuntimeError):  # The daemon has stopped meanwhile.
                loop.call_soon_threadsafe(done, thought)

        # Not an executor's thread: those are joined at exit, and a plugin may never return.
        threading.Thread(target=work, daemon=True).start()

    def _think(self, turn: Turn) -> Thought | Failure:
        try:
            if self._learner is None:
                task = self._settings.task(self._registry)
                self._learner = Learner(STRATEGIES[self._settings.strategy], task, turn.memory)
            return Thought(
                turn.number, self._learner.advance(turn.news, turn.pending), self._learner.saved()
            )
        except CetcdError as error:
            return Failure(str(error))
        except Exception as error:
            log.exception("the strategy failed", campaign=self._settings.name)
            return Failure(f"the strategy {self._settings.strategy} failed: {error!r}")
