"""The value oracle that an algorithm is given.

Its source is asked about a set at most once, and never about a set that does not fit.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from cetcd.problem.items import Items
from cetcd.problem.problem import Problem

Source: TypeAlias = Callable[[list[Items]], Sequence[float]]


class InfeasibleSet(Exception):
    """An algorithm asked about, or returned, a set that breaks the constraint."""


class Oracle:
    """`value(set)` estimates a set's reward, counted from the baseline, as a share of the range."""

    def __init__(self, problem: Problem, source: Source) -> None:
        self._problem = problem
        self._source = source
        self._known: dict[Items, float] = {}

    def __call__(self, items: Iterable[int]) -> float:
        return self.many([items])[0]

    def many(self, sets: Iterable[Iterable[int]]) -> list[float]:
        """Estimate several sets at once, so that they can be played side by side."""
        asked = [frozenset(items) for items in sets]
        new = [feasible(self._problem, s) for s in dict.fromkeys(asked) if s not in self._known]
        if new:
            self._known.update(zip(new, map(float, self._source(new)), strict=True))
        return [self._known[items] for items in asked]


def feasible(problem: Problem, picked: Iterable[int]) -> Items:
    """A plugin's set, as plain indices that are known to fit."""
    try:
        items = frozenset(map(operator.index, picked))
    except TypeError:
        raise InfeasibleSet(f"{picked!r:.80} is not a set of item indices") from None
    if not problem.fits(items):
        raise InfeasibleSet(f"the set {sorted(items)} does not fit {problem.constraint}")
    return items
