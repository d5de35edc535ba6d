"""Drives a strategy one round at a time, for campaigns and for simulations alike."""

from __future__ import annotations

from collections.abc import Coroutine
from typing import NoReturn

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.etc import ETC
from cetcd.strategies.guided.declaration import GUIDED
from cetcd.strategies.rounds import Revision, Round, Task
from cetcd.strategies.strategy import Memory, Strategy
from cetcd.strategies.tally import ByRound, Tallies, Tally, negated, negated_by_round

STRATEGIES = {"etc": ETC, "guided": GUIDED}  # those that can run a campaign, by name


class Learner:
    """A strategy's coroutine together with its memory.

    A learner that is made from the bytes of `saved()` chooses exactly what the original would.
    Rewards go in and come out in the user's units. To minimize, the learner negates them, so that
    a strategy only ever maximizes.
    """

    def __init__(self, strategy: Strategy, task: Task, saved: bytes = b"") -> None:
        self._memory = _loaded(strategy, saved)
        self._strategy = strategy
        self._task = task
        self._coroutine: Coroutine[Round, None, NoReturn] | None = None

    def advance(
        self,
        observations: Tallies,
        pending: dict[Items, int] | None = None,
        *,
        by_round: ByRound[Tally] | None = None,
        revision: Revision | None = None,
        changed: bool = False,
        opens_options: bool = False,
    ) -> Round:
        """Learn the rewards that came since the last round began, and return the next round.

        The arguments are those of `Memory.learn`, `Memory.revise` and `Memory.note_change`.
        `changed` tells a new learner that its task is not the one that its memory was made on.
        """
        minimize = self._task.minimize
        by_round = by_round or {}
        if minimize:
            observations = negated(observations)
            by_round = negated_by_round(by_round)
        self._memory.learn(observations, by_round, pending or {})
        if revision and revision != Revision():
            self._memory.revise(-revision if minimize else revision)
            self._coroutine = None  # Its algorithm may have been given values that are now wrong.
        if changed:
            self._memory.note_change(opens_options=opens_options)
        self._coroutine = self._coroutine or self._strategy.run(self._task, self._memory)
        round = self._coroutine.send(None)
        return msgspec.structs.replace(round, standing=-round.standing) if minimize else round

    def saved(self) -> bytes:
        """The memory as MessagePack."""
        return msgspec.msgpack.encode(self._memory)


def played_in(strategy: Strategy, saved: bytes, *, minimize: bool) -> Tallies:
    """The rewards of each set that a saved memory has, in the user's units."""
    played = _loaded(strategy, saved).played()
    return negated(played) if minimize else played


def _loaded(strategy: Strategy, saved: bytes) -> Memory:
    return msgspec.msgpack.decode(saved, type=strategy.memory) if saved else strategy.memory()
