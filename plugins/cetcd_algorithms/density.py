"""The cost-benefit greedy pass, or *walk*, that the algorithms for a budget share.

Each step adds the item with the highest *density*, its marginal gain per cost, that still fits. The
empty set is worth 0 and is never asked about. Each step makes all of its queries at once, and a tie
goes to the lowest index.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cetcd
from cetcd_algorithms import counts


@dataclass(frozen=True)
class Valued:
    """A set and its estimate."""

    items: frozenset[int]
    worth: float


@dataclass(frozen=True)
class Step:
    """One step of a walk: the set that it goes on from, and the best set that it asked about."""

    taken: Valued
    highest: Valued


def steps(
    problem: cetcd.Problem,
    value: cetcd.Oracle,
    start: frozenset[int] = frozenset(),
    enough: float | None = None,
) -> Iterator[Step]:
    """Grow `start` until nothing more fits, and yield each step.

    If some items have a density of at least `enough`, the step takes the one that gains the most.
    """
    current = Valued(start, value(start) if start else 0.0)
    while additions := problem.additions(current.items):
        grown = [current.items | {item} for item in additions]
        worths = value.many(grown)
        densities = [
            _density(worth - current.worth, problem.costs[item])
            for item, worth in zip(additions, worths, strict=True)
        ]
        dense = [] if enough is None else [n for n, each in enumerate(densities) if each >= enough]
        taken = max(dense, key=worths.__getitem__, default=densities.index(max(densities)))
        highest = worths.index(max(worths))
        current = Valued(grown[taken], worths[taken])
        yield Step(taken=current, highest=Valued(grown[highest], worths[highest]))


def guarantee(problem: cetcd.Problem, *, alpha: float, delta: float) -> cetcd.Guarantee:
    """Return the guarantee of an algorithm whose queries are those of one walk."""
    return cetcd.Guarantee(alpha, delta, problem.max_size * problem.n, counts.one_walk(problem))


def _density(gain: float, cost: float) -> float:
    """Return the gain per cost. A free item comes first if it helps, and last if it harms."""
    if cost:
        return gain / cost
    return math.copysign(math.inf, gain) if gain else 0.0
