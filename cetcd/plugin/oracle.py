"""The value oracle through which an algorithm asks what sets are worth."""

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
    """The value oracle that an algorithm's `solve` is given: `value(items)` estimates a set.

    An estimate is the set's mean reward less the baseline, as a share of the reward range, so take
    the empty set to be worth 0. Estimates are cached, and a repeated query costs nothing. A query
    about a set that does not fit stops the algorithm with a `PluginError`.

    cetcd creates the oracle. Create one yourself only to call a `solve` function directly.

    Args:
        problem: The problem whose constraint each query must satisfy.
        source: A function from a list of sets to their values. It is asked about each set at most
            once, and only about sets that fit.

    Example:
        >>> problem = cetcd.Problem([cetcd.Item("a"), cetcd.Item("b")], cetcd.Constraint(k=2))
        >>> value = cetcd.Oracle(problem, lambda sets: [len(each) / 4 for each in sets])
        >>> value({0, 1})
        0.5
    """

    def __init__(self, problem: Problem, source: Source) -> None:
        self._problem = problem
        self._source = source
        self._known: dict[Items, float] = {}

    def __call__(self, items: Iterable[int]) -> float:
        """Return the estimate of one set, which is given as its items' indices."""
        return self.many([items])[0]

    def many(self, sets: Iterable[Iterable[int]]) -> list[float]:
        """Estimate several sets at once, so that they can be played side by side.

        Args:
            sets: The sets, each as its items' indices.

        Returns:
            One estimate for each set, in the same order.

        Raises:
            InfeasibleSet: A set does not fit. Do not catch it: cetcd reports it as a `PluginError`.

        Example:
            >>> problem = cetcd.Problem([cetcd.Item("a"), cetcd.Item("b")], cetcd.Constraint(k=2))
            >>> value = cetcd.Oracle(problem, lambda sets: [len(each) / 4 for each in sets])
            >>> value.many([{0}, {1}, {0, 1}])
            [0.25, 0.25, 0.5]
        """
        asked = [frozenset(items) for items in sets]
        new = [feasible(self._problem, s) for s in dict.fromkeys(asked) if s not in self._known]
        if new:
            self._known.update(zip(new, map(float, self._source(new)), strict=True))
        return [self._known[items] for items in asked]


def feasible(problem: Problem, picked: Iterable[int]) -> Items:
    """Return a plugin's set as a frozenset of ints, or raise InfeasibleSet if it does not fit."""
    try:
        items = frozenset(map(operator.index, picked))
    except TypeError:
        raise InfeasibleSet(f"{picked!r:.80} is not a set of item indices") from None
    if not problem.fits(items):
        raise InfeasibleSet(f"the set {sorted(items)} does not fit {problem.constraint}")
    return items
