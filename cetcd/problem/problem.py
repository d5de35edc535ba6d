"""Items and the constraint on them, as an algorithm sees them.

Whether a set fits is decided exactly. The floats in `Problem.costs` are for arithmetic such as gain
per cost.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

from cetcd.caching import unlocked_cache
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item, Items
from cetcd.problem.rules import Rules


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

        most = self._most_items()
        budget = Fraction(most if constraint.budget is None else constraint.budget)
        costs = [1 if constraint.budget is None else item.cost for item in self.items]
        cheapest = Fraction(min(filter(None, costs), default=0)) or budget or 1
        self.costs = tuple(map(float, costs))
        self.budget = float(budget)
        self.budget_ratio = float(budget / cheapest)
        self.max_size = min(most, costs.count(0) + budget // cheapest)

    def fits(self, items: Collection[int]) -> bool:
        """Whether this set keeps the constraint."""
        return self._rules.kept_by(items)

    def additions(self, items: Collection[int]) -> list[int]:
        """The items, in order, that could each be added to this set without exceeding a limit."""
        return self._rules.additions(items)

    def feasible_sets(self) -> Iterator[Items]:
        """Every set that fits. Without minimums, the first is the empty one."""
        stack: list[Items] = [frozenset()]
        while stack:
            if not self._rules.unmet(items := stack.pop()):
                yield items
            last = max(items, default=-1)
            later = [item for item in self.additions(items) if item > last]
            if not self._rules.unmet([*items, *later]):
                stack.extend(items | {item} for item in reversed(later))

    @unlocked_cache
    def _rules(self) -> Rules:
        """Made where they are used, since a problem is sent to its algorithm's process."""
        return Rules(self.items, self.constraint)

    def _most_items(self) -> int:
        sizes = Counter(item.group for item in self.items)
        limits = self.constraint.group_limits
        most = sum(min(size, limits.get(group, size)) for group, size in sizes.items())
        return most if self.constraint.k is None else min(most, self.constraint.k)
