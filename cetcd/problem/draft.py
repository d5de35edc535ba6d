"""A set that takes in items one at a time, and keeps all rules at every step.

Under minimums it starts from a cheap set that meets them. Those items only hold places: each gives
way to the first item that can take its own. So no step needs to search or to look ahead.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain

from cetcd.problem.items import Items
from cetcd.problem.rules import Rules


class Draft:
    """`kept` and `placeholders` together must keep the rules."""

    def __init__(self, rules: Rules, kept: Items, placeholders: Iterable[int]) -> None:
        self._rules, self._kept = rules, set(kept)
        self._placeholders = sorted(placeholders, key=lambda item: (-self._cost(item), item))
        self._room = [rule.bound for rule in rules.listed]
        for item in chain(kept, self._placeholders):
            self._count(item, 1)

    def take(self, wanted: Iterable[int], most: float) -> Items:
        """Those that fit, in order. Once `most` are kept, others only replace placeholders."""
        for item in wanted:
            if len(self._kept) >= most and not self._placeholders:
                break
            if item in self._kept:
                continue
            if (leaving := self._giving_way(item)) is not None:
                self._placeholders.remove(leaving)
                self._count(leaving, -1)
            elif len(self._kept) >= most or not self._allows(item, {}):
                continue
            self._kept.add(item)
            self._count(item, 1)
        return frozenset([*self._kept, *self._placeholders])

    def admits(self, item: int) -> bool:
        return self._giving_way(item) is not None or self._allows(item, {})

    def _giving_way(self, item: int) -> int | None:
        """The item itself if it is a placeholder, or else the dearest that it can replace."""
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
        taken = self._rules.weights[item]
        return all(
            taken.get(number, 0) - freed.get(number, 0) <= self._room[number]
            for number in chain(taken, freed)
        )

    def _count(self, item: int, times: int) -> None:
        for number, weight in self._rules.weights[item].items():
            self._room[number] -= times * weight

    def _cost(self, item: int) -> int:
        """Its weight in the first rule, which is the budget if there is one."""
        return self._rules.weights[item].get(0, 0)
