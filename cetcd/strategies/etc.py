"""Combinatorial explore-then-commit: Algorithm 1 of Nie, Nadew, Zhu, Aggarwal and Quinn.

Without a horizon it runs in epochs of doubling length. Plays that a set has had already count
towards its next query.
"""

from __future__ import annotations

import heapq
import math
from functools import partial
from itertools import islice
from typing import NoReturn

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.measuring import Measurements, OutOfPlays
from cetcd.strategies.rounds import RANKED, Revision, Standing, Task, play
from cetcd.strategies.schedule import first_epoch, plays_per_query
from cetcd.strategies.strategy import Capabilities, Strategy
from cetcd.strategies.tally import NOTHING, ByRound, Tallies, Tally, add, correct, drop_unplanned

MOST_COMPARED = 500


class Memory(msgspec.Struct):
    spent: int = 0
    tallies: Tallies = {}
    changed_at: int = msgspec.field(default=0, name="revised")  # the play of the last change
    corrected_at: int = 0
    epoch: int = 0
    asked: list[Items] = []  # the algorithm's latest question
    answers: dict[Items, float] = {}
    committed: Items | None = None
    leader: Items | None = None  # the last commitment, which leads while the next is being found

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        for items, tally in observations.items():
            add(self.tallies, items, tally)
            self.spent += tally.plays
        drop_unplanned(self.tallies, self.answers, self.asked)

    def revise(self, revision: Revision) -> None:
        """Apply corrections. If the algorithm was given a corrected set's mean, it runs again."""
        self.spent += revision.dropped
        for items, correction in revision.corrections.items():
            correct(self.tallies, items, correction)
            self.spent += correction.plays
            if self.answers.pop(items, None) is not None:
                self.corrected_at = self.spent
                if self.committed is not None:
                    self.committed = None
                    self.leader = None

    def note_change(self, *, opens_options: bool = False) -> None:
        """Run the algorithm again. The plays so far still count."""
        self.changed_at = self.spent
        self.answers = {}
        self.committed = None
        self.leader = None

    def played(self) -> Tallies:
        return self.tallies


async def explore_then_commit(task: Task, memory: Memory) -> NoReturn:
    while True:
        length, end = _epoch(task, memory.epoch)
        if memory.committed is None:
            # Play goes on past the end, so even a late change is worth exploring after.
            left = min(length, max(end - memory.changed_at, length // 4, 1))
            plays = plays_per_query(task.solver.guarantee, left)
            limit = max(end, memory.changed_at + length, memory.corrected_at + length)
            memory.committed = await _explore(task, memory, plays, limit)
            memory.leader = memory.committed

        if memory.spent < end:
            await play({memory.committed: end - memory.spent}, "commit", _standing(task, memory))
        elif task.horizon:
            await play({memory.committed: task.horizon}, "commit", _standing(task, memory))
        else:
            memory.epoch += 1
            memory.answers = {}
            memory.committed = None


async def _explore(task: Task, memory: Memory, plays: int, limit: int) -> Items:
    """Run the algorithm, answering each of its queries with the mean of so many plays."""
    standing = partial(_standing, task, memory)
    measured = Measurements(
        task,
        task.scale({}),
        memory.tallies,
        memory.answers,
        plays,
        standing,
        lambda: memory.spent >= limit,
    )

    async def estimate(sets: list[Items]) -> list[float]:
        memory.asked = sets
        return await measured.estimate(sets)

    try:
        return await task.solver.solve_by_playing(estimate, task.rng(memory.epoch))
    except OutOfPlays:
        return _best_guess(task, memory.tallies)


def _best_guess(task: Task, tallies: Tallies) -> Items:
    """The best feasible set that has been played, filled up with the items that did best alone."""
    catalogue = task.catalogue

    def worth(items: Items) -> float:
        return tallies[items].mean if items in tallies else -math.inf

    best = max(filter(catalogue.fits, tallies), key=worth, default=catalogue.filled(()))
    if not task.solver.algorithm.monotone:
        return best
    others = sorted(catalogue.pickable, key=lambda item: -worth(catalogue.pinned | {item}))
    return catalogue.filled([*best, *others])


def _epoch(task: Task, number: int) -> tuple[int, int]:
    """An epoch's length, and the play at which it ends."""
    if task.horizon:
        return task.horizon, task.horizon
    first = first_epoch(task.solver.guarantee)
    return first << number, (first << number + 1) - first


def _standing(task: Task, memory: Memory) -> Standing:
    """Rank the set last committed to, if any, and then the best that the algorithm queried."""
    tallies = memory.tallies
    queried = (items for items in memory.answers if items in tallies)
    best = heapq.nlargest(RANKED, queried, key=lambda items: tallies[items].mean)
    if memory.leader is not None:
        best.insert(0, memory.leader)
    ranking = {items: tallies.get(items, NOTHING) for items in best[:RANKED]}
    gains, errors = _contributions(task, memory)
    items = range(max(gains, default=-1) + 1)
    return Standing(ranking, [*map(gains.get, items)], errors=[errors.get(i, 0.0) for i in items])


def _contributions(task: Task, memory: Memory) -> tuple[dict[int, float], dict[int, float]]:
    """Each item's marginal gain, by the latest two answers that differ in it, and its error."""
    answers = memory.answers
    empty = {} if task.baseline == "measure" else {frozenset[int](): task.scale({}).zero}
    known = empty | answers
    gains: dict[int, float] = {}
    errors: dict[int, float] = {}
    for items in islice(reversed(answers), MOST_COMPARED):
        for item in items.difference(gains):
            if (without := known.get(rest := items - {item})) is not None:
                gains[item] = answers[items] - without
                heard = (memory.tallies.get(s, NOTHING) for s in (items, rest) if s in answers)
                errors[item] = math.hypot(*(tally.standard_error or math.inf for tally in heard))
    return gains, errors


ETC = Strategy(
    explore_then_commit,
    Memory,
    Capabilities(
        fixed_schedule=True, ranking_rule="the best is what the algorithm chose while exploring"
    ),
)
