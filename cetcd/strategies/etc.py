"""Combinatorial explore-then-commit: Algorithm 1 of Nie, Nadew, Zhu, Aggarwal and Quinn.

Without a horizon it runs in epochs of doubling length. Plays that a set has had already count
towards its next query.
"""

from __future__ import annotations

import heapq
from functools import partial
from typing import NoReturn

import msgspec

from cetcd.problem import Items
from cetcd.strategies.rounds import RANKED, Standing, Task, play
from cetcd.strategies.schedule import first_epoch, plays_per_query
from cetcd.strategies.tally import NOTHING, Tallies, add


class Memory(msgspec.Struct):
    """`answers` are the means as the algorithm heard them, which late rewards must not change."""

    spent: int = 0
    tallies: Tallies = {}
    epoch: int = 0
    answers: dict[Items, float] = {}
    committed: Items | None = None

    def learn(self, news: Tallies) -> None:
        for items, tally in news.items():
            add(self.tallies, items, tally)
            self.spent += tally.plays


class OutOfPlays(Exception):
    """The algorithm is still asking when the plays have run out."""


async def explore_then_commit(task: Task, memory: Memory) -> NoReturn:
    while True:
        length, end = _epoch(task, memory.epoch)
        if memory.committed is None:
            plays = plays_per_query(task.solver.guarantee, length)
            value = partial(_estimate, task, memory, plays, end)
            try:
                memory.committed = await task.solver.solve_by_playing(value, task.rng(memory.epoch))
            except OutOfPlays:
                memory.committed = next(iter(_standing(task, memory).ranking), frozenset())

        if memory.spent < end:
            await play({memory.committed: end - memory.spent}, "commit", _standing(task, memory))
        elif task.horizon:
            await play({memory.committed: task.horizon}, "commit", _standing(task, memory))
        else:
            memory.epoch, memory.answers, memory.committed = memory.epoch + 1, {}, None


async def _estimate(
    task: Task, memory: Memory, plays: int, end: int, sets: list[Items]
) -> list[float]:
    """Play each set until it has had `plays`, and answer with its mean."""
    empty: list[Items] = [frozenset()] if task.baseline == "measure" else []
    new = [items for items in empty + sets if items not in memory.answers]
    missing = {items: plays - memory.tallies.get(items, NOTHING).plays for items in new}
    if owed := {items: count for items, count in missing.items() if count > 0}:
        if memory.spent >= end:
            raise OutOfPlays
        await play(owed, "explore", _standing(task, memory))
    memory.answers.update((items, memory.tallies[items].mean) for items in new)
    zero = memory.answers[frozenset()] if empty else task.zero
    return [(memory.answers[items] - zero) / task.span for items in sets]


def _epoch(task: Task, number: int) -> tuple[int, int]:
    """An epoch's length, and the play at which it ends."""
    if task.horizon:
        return task.horizon, task.horizon
    first = first_epoch(task.solver.guarantee)
    return first << number, (first << number + 1) - first


def _standing(task: Task, memory: Memory) -> Standing:
    """The set committed to, if any, and then the best that the algorithm has heard of."""
    best = heapq.nlargest(RANKED, memory.answers, key=memory.answers.__getitem__)
    if memory.committed is not None:
        best.insert(0, memory.committed)
    return Standing({items: memory.tallies.get(items, NOTHING) for items in best[:RANKED]})
