"""All the items that a campaign knows, and the problem that they pose to an algorithm.

A campaign numbers its items once, and its records keep those numbers. An algorithm sees only the
items that it may pick, numbered afresh; `widen` turns its sets back into the campaign's.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import localcontext
from functools import cached_property

from cetcd.errors import InputError
from cetcd.problem.constraint import Constraint
from cetcd.problem.context import unmarked
from cetcd.problem.features import Features
from cetcd.problem.items import Item, Items
from cetcd.problem.problem import Problem


@dataclass(frozen=True)
class Catalogue:
    """`withheld` items may not be picked just now. `pinned` ones are in every set, at its cost."""

    items: tuple[Item, ...]
    constraint: Constraint
    withheld: Items = frozenset()
    pinned: Items = frozenset()

    def __post_init__(self) -> None:
        if not self.items:
            raise InputError("there are no items to pick from")
        if len(self.index) < len(self.items):
            twice = next(item.id for i, item in enumerate(self.items) if self.index[item.id] != i)
            raise InputError(f"two items have the id {twice!r}")
        if self.pinned and not (self.fits(self.pinned) and self.pickable):
            raise InputError(f"the pinned items leave nothing to choose within {self.constraint}")
        if not self.pickable:
            raise InputError(f"no item fits {self.constraint}; raise --budget or the limit")

    @cached_property
    def index(self) -> dict[str, int]:
        return {item.id: number for number, item in enumerate(self.items)}

    @cached_property
    def pickable(self) -> list[int]:
        """The items that some feasible set holds, and some does not."""
        return self.additions(self.pinned)

    @cached_property
    def problem(self) -> Problem:
        """What an algorithm is asked to solve."""
        if len(self.pickable) == len(self.items):
            return self._whole
        return Problem([self.items[item] for item in self.pickable], self._unspent())

    @cached_property
    def features(self) -> Features:
        return Features.of(self.items)

    @cached_property
    def _whole(self) -> Problem:
        return Problem(self.items, self.constraint)

    @property
    def costs(self) -> tuple[float, ...]:
        """What each item counts for under the constraint, whether or not it may be picked."""
        return tuple(min(cost, self._whole.budget) for cost in self._whole.costs)

    def widen(self, picked: Iterable[int]) -> Items:
        """The campaign's numbers for a set of `problem`."""
        return self.pinned.union(self.pickable[item] for item in picked)

    def fits(self, items: Items) -> bool:
        return self.pinned <= items and self.withheld.isdisjoint(items) and self._whole.fits(items)

    def additions(self, items: Items) -> list[int]:
        return [item for item in self._whole.additions(items) if item not in self.withheld]

    def ids(self, items: Items) -> list[str]:
        return [self.items[item].id for item in sorted(unmarked(items))]

    def numbers(self, ids: Iterable[str]) -> Items:
        try:
            return frozenset(self.index[name] for name in ids)
        except KeyError as unknown:
            raise InputError(f"unknown item {unknown.args[0][:80]!r}") from None

    def _unspent(self) -> Constraint:
        """What the pinned items leave of the constraint."""
        pinned, limit = [self.items[item] for item in self.pinned], self.constraint
        groups = [item.group for item in pinned]
        with localcontext(prec=200):
            return Constraint(
                None if limit.budget is None else limit.budget - sum(item.cost for item in pinned),
                None if limit.k is None else limit.k - len(pinned),
                {group: most - groups.count(group) for group, most in limit.group_limits.items()},
            )
