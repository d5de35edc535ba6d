"""Items and the constraint on them, as an algorithm sees them.

Whether a set fits is decided in whole multiples of the costs' finest decimal place, so 0.1 and
0.2 fit a budget of 0.3. The floats in `Problem.costs` are for arithmetic such as gain per cost.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item, Items


class Problem:
    """Items, known by their index, and the sets of them that may be played.

    Attributes:
        n: How many items there are.
        costs: Each item's cost, which may be 0. Without a budget, every item costs 1.
        budget: The most that a set may cost. Without a budget, the most items that it may hold.
        budget_ratio: The budget over the least cost above 0; the paper's β.
        max_size: No feasible set has more items; the paper's K.
    """

    def __init__(self, items: Sequence[Item], constraint: Constraint) -> None:
        self.items = tuple(items)
        self.constraint = constraint
        self.n = len(self.items)

        if constraint.budget is None:
            self._units = [1] * self.n
            self._capacity, unit = self._most_items(), 1
        else:
            amounts = [Fraction(constraint.budget), *(Fraction(item.cost) for item in items)]
            unit = math.lcm(*{amount.denominator for amount in amounts})
            self._capacity, *self._units = (int(amount * unit) for amount in amounts)

        self.costs = tuple(units / unit for units in self._units)
        self.budget = self._capacity / unit
        cheapest = min(filter(None, self._units), default=self._capacity or 1)
        self.budget_ratio = self._capacity / cheapest
        self.max_size = min(self.n, self._units.count(0) + self._capacity // cheapest)

    def fits(self, items: Collection[int]) -> bool:
        """Whether this set keeps the constraint."""
        if not all(0 <= item < self.n for item in items) or self._room(items) < 0:
            return False
        return all(places >= 0 for places in self._places(items).values())

    def additions(self, items: Collection[int]) -> list[int]:
        """The items, in order, that could each be added to this set."""
        room = self._room(items)
        affordable = [i for i, units in enumerate(self._units) if units <= room and i not in items]
        if places := self._places(items):
            return [i for i in affordable if places.get(self.items[i].group, 1) > 0]
        return affordable

    def feasible_sets(self) -> Iterator[Items]:
        """Every set that fits, the empty one first."""
        stack: list[Items] = [frozenset()]
        while stack:
            yield (items := stack.pop())
            last = max(items, default=-1)
            stack.extend(items | {item} for item in reversed(self.additions(items)) if item > last)

    def _room(self, items: Collection[int]) -> int:
        return self._capacity - sum(self._units[item] for item in items)

    def _places(self, items: Collection[int]) -> dict[str, int]:
        """How many more items each limited group can take."""
        places = dict(self.constraint.group_limits)
        if places:
            for item in items:
                if (group := self.items[item].group) in places:
                    places[group] -= 1
        return places

    def _most_items(self) -> int:
        sizes = Counter(item.group for item in self.items)
        limits = self.constraint.group_limits
        most = sum(min(size, limits.get(group, size)) for group, size in sizes.items())
        return most if self.constraint.k is None else min(most, self.constraint.k)
