"""Builds a set greedily, one item at a time, so that it is feasible after every step.

Under minimums the set starts with cheap *placeholder* items that meet them. A placeholder is
swapped for the first wanted item that can replace it, so no step needs to search or look ahead.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain

from cetcd.problem.items import Items
from cetcd.problem.rules import Rules


class Draft:
    """A feasible set under construction. `kept` and `placeholders` together must be feasible."""

    def __init__(self, rules: Rules, kept: Items, placeholders: Iterable[int]) -> None:
        self._rules = rules
        self._kept = set(kept)
        self._placeholders = sorted(placeholders, key=lambda item: (-self._cost(item), item))
        self._room = [rule.bound for rule in rules.listed]
        for item in chain(kept, self._placeholders):
            self._count(item, 1)

    def take(self, wanted: Iterable[int], most: float) -> Items:
        """Add each wanted item that fits, in order, and return the set with any placeholders left.

        Once `most` items are kept, a further item is taken only in place of a placeholder.
        """
        for item in wanted:
            if len(self._kept) >= most and not self._placeholders:
                break
            if item in self._kept:
                continue
            if (leaving := self._replaceable_by(item)) is not None:
                self._placeholders.remove(leaving)
                self._count(leaving, -1)
            elif len(self._kept) >= most or not self._allows(item, {}):
                continue
            self._kept.add(item)
            self._count(item, 1)
        return frozenset([*self._kept, *self._placeholders])

    def admits(self, item: int) -> bool:
        """Whether the item could be added, or could replace a placeholder."""
        return self._replaceable_by(item) is not None or self._allows(item, {})

    def _replaceable_by(self, item: int) -> int | None:
        """Return the costliest placeholder that the item can replace, or None.

        An item that is itself a placeholder replaces itself.
        """
        if item in self._placeholders:
            return item
        least = self._cost(item) - self._room[0] if self._placeholders else 0
        for leaving in self._placeholders:
            if self._cost(leaving) < least:
                break
            if self._allows(item, self._rules.weights[leaving]):
                return leaving
        return None

    def _allows(self, item: int, freed: Mapping[int, int]) -> bool:
        """Whether all rules hold if the item is added and the weights `freed` are removed."""
        taken = self._rules.weights[item]
        return all(
            taken.get(number, 0) - freed.get(number, 0) <= self._room[number]
            for number in chain(taken, freed)
        )

    def _count(self, item: int, times: int) -> None:
        """Take the item's weights from each rule's room or, if `times` is -1, give them back."""
        for number, weight in self._rules.weights[item].items():
            self._room[number] -= times * weight

    def _cost(self, item: int) -> int:
        """Return the item's weight in the first rule, which is the budget if there is one."""
        return self._rules.weights[item].get(0, 0)
