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
    """The items and the constraint, as an algorithm sees them.

    An item is known by its index in `items`, and a set is a collection of indices.

    Args:
        items: The items that may be picked.
        constraint: The rules that a set must satisfy.

    Attributes:
        items: The items, as a tuple.
        constraint: The rules that a set must satisfy.
        n: The number of items.
        costs: Each item's cost as a float, which may be 0. Without a budget, every item costs 1.
        budget: The most that a set may cost. Without a budget, the most items that it may hold.
        budget_ratio: The budget divided by the least cost above 0; β in Nie et al.
        max_size: An upper bound on the number of items in a feasible set; K in Nie et al.

    Example:
        >>> items = [cetcd.Item("banner", 2), cetcd.Item("coupon", 1), cetcd.Item("podcast", 3)]
        >>> problem = cetcd.Problem(items, cetcd.Constraint(budget=4))
        >>> problem.n, problem.costs, problem.budget_ratio, problem.max_size
        (3, (2.0, 1.0, 3.0), 4.0, 3)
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
        """Test a set against the constraint, in exact arithmetic.

        Args:
            items: The indices of the set's items.

        Returns:
            Whether the set satisfies every limit and minimum. It is False if an index is out of
                range.

        Example:
            >>> items = [cetcd.Item("banner", 0.1), cetcd.Item("coupon", 0.2)]
            >>> cetcd.Problem(items, cetcd.Constraint(budget=0.3)).fits({0, 1})
            True
        """
        return self._rules.kept_by(items)

    def additions(self, items: Collection[int]) -> list[int]:
        """List the items that could each be added to a set without exceeding a limit.

        Minimums are not considered.

        Args:
            items: The indices of a set that exceeds no limit.

        Returns:
            The indices of those items, in ascending order.

        Example:
            >>> items = [cetcd.Item("banner", 2), cetcd.Item("coupon", 1), cetcd.Item("podcast", 3)]
            >>> cetcd.Problem(items, cetcd.Constraint(budget=4)).additions({2})
            [1]
        """
        return self._rules.additions(items)

    def feasible_sets(self) -> Iterator[Items]:
        """Enumerate the sets that fit, depth first. There may be exponentially many.

        Yields:
            Each feasible set once. Without minimums, the first is the empty set.

        Example:
            >>> items = [cetcd.Item("banner", 2), cetcd.Item("coupon", 1), cetcd.Item("podcast", 3)]
            >>> problem = cetcd.Problem(items, cetcd.Constraint(budget=4))
            >>> [sorted(each) for each in problem.feasible_sets()]
            [[], [0], [0, 1], [1], [1, 2], [2]]
        """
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
        """Built on first use, so that the rules are not pickled for the algorithm's process."""
        return Rules(self.items, self.constraint)

    def _most_items(self) -> int:
        """Return the largest size that `k` and the limits per group allow."""
        sizes = Counter(item.group for item in self.items)
        limits = self.constraint.group_limits
        most = sum(min(size, limits.get(group, size)) for group, size in sizes.items())
        return most if self.constraint.k is None else min(most, self.constraint.k)
