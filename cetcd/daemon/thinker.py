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
    number: int
    message: str


class Thinker:
    """`done` is called on the event loop, for the latest turn only."""

    def __init__(self, registry: Registry, done: Callable[[Thought | Failure], None]) -> None:
        self._registry, self._done = registry, done
        self._learner: Learner | None = None  # the one that answered the turn last taken
        self._taken = -1

    def take(self, turn: Turn, settings: Settings) -> None:
        """Start on a turn, unless it has been taken."""
        if turn.number == self._taken:
            return
        follows = turn.number == self._taken + 1 and not turn.revised
        learner, self._learner, self._taken = self._learner if follows else None, None, turn.number
        loop = asyncio.get_running_loop()

        def work() -> None:
            result = self._think(turn, settings, learner)
            with suppress(RuntimeError):  # The daemon has stopped meanwhile.
                loop.call_soon_threadsafe(self._finish, turn, *result)

        # Not an executor's thread: those are joined at exit, and a plugin may never return.
        threading.Thread(target=work, daemon=True).start()

    def _think(
        self, turn: Turn, settings: Settings, learner: Learner | None
    ) -> tuple[Thought | Failure, Learner | None]:
        try:
            strategy = STRATEGIES[settings.strategy]
            learner = learner or Learner(strategy, settings.task(self._registry), turn.memory)
            round = learner.advance(turn.news, turn.pending, revised=turn.revised)
            return Thought(turn.number, round, learner.saved()), learner
        except CetcdError as error:
            return Failure(turn.number, str(error)), None
        except Exception as error:
            log.exception("the strategy failed", campaign=settings.name)
            return Failure(turn.number, f"the strategy {settings.strategy} failed: {error!r}"), None

    def _finish(self, turn: Turn, thought: Thought | Failure, learner: Learner | None) -> None:
        if turn.number == self._taken:
            self._learner = learner
            self._done(thought)
