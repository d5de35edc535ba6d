"""Drives a strategy one round at a time, for the daemon and for simulations alike."""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies import etc
from cetcd.strategies.guided.cohorts import Cohorts
from cetcd.strategies.guided.memory import Memory as GuidedMemory
from cetcd.strategies.guided.segmented import guided_by_cohort
from cetcd.strategies.guided.strategy import guided
from cetcd.strategies.rounds import Revision, Round, Task
from cetcd.strategies.tally import Dated, Tallies, Tally, negated, negated_by_moment


class Memory(Protocol):
    def note_change(self) -> None: ...

    def revise(self, revision: Revision) -> None: ...

    def learn(self, news: Tallies, dated: Dated[Tally], pending: dict[Items, int]) -> None: ...


@dataclass(frozen=True)
class Strategy:
    run: Callable[[Task, Any], Coroutine[Any, None, NoReturn]]
    memory: type[Memory]


STRATEGIES = {
    "etc": Strategy(etc.explore_then_commit, etc.Memory),
    "guided": Strategy(guided, GuidedMemory),
}
WITH_CONTEXT = Strategy(guided_by_cohort, Cohorts)


class Learner:
    """A strategy at work. One made from `saved()` goes on exactly as this one would.

    What goes in and comes out is in the user's units, whichever way is better.
    """

    def __init__(self, strategy: Strategy, task: Task, saved: bytes = b"") -> None:
        kind = strategy.memory
        self._memory = msgspec.msgpack.decode(saved, type=kind) if saved else kind()
        self._strategy, self._task = strategy, task
        self._coroutine: Coroutine[Round, None, NoReturn] | None = None

    def advance(
        self,
        news: Tallies,
        pending: dict[Items, int] | None = None,
        *,
        dated: Dated[Tally] | None = None,
        revision: Revision | None = None,
        changed: bool = False,
    ) -> Round:
        """Learn the rewards that came since the last round began, and choose the next.

        `changed` tells a new learner that its task is not the one that its memory was made on.
        """
        minimize, dated = self._task.minimize, dated or {}
        if minimize:
            news, dated = negated(news), negated_by_moment(dated)
        self._memory.learn(news, dated, pending or {})
        if revision and revision != Revision():
            self._memory.revise(-revision if minimize else revision)
            self._coroutine = None  # Its algorithm may have heard what is no longer true.
        if changed:
            self._memory.note_change()
        self._coroutine = self._coroutine or self._strategy.run(self._task, self._memory)
        round = self._coroutine.send(None)
        return msgspec.structs.replace(round, standing=-round.standing) if minimize else round

    def saved(self) -> bytes:
        return msgspec.msgpack.encode(self._memory)
