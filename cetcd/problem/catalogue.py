"""All the items that a campaign knows, and the problem that they pose to an algorithm.

A campaign numbers its items once, and its records keep those numbers. An algorithm sees only the
items that it may pick, numbered afresh; `widen` turns its sets back into the campaign's numbers.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import localcontext

from cetcd.caching import unlocked_cache
from cetcd.errors import InputError
from cetcd.problem.constraint import Constraint, without_minimums
from cetcd.problem.context import unmarked
from cetcd.problem.draft import Draft
from cetcd.problem.feasibility import Feasibility, Undecided
from cetcd.problem.features import Features
from cetcd.problem.items import Item, Items
from cetcd.problem.problem import Problem
from cetcd.problem.rules import Rule, Rules, at_least, at_most


@dataclass(frozen=True)
class Catalogue:
    """A campaign's items and constraint, with the items that are withheld or pinned.

    A `withheld` item is suspended or retired, and may not be picked. A `pinned` item is in every
    set, and counts against the limits. Minimums that no set can meet may raise InputError only when
    a set is first needed, because finding that out takes a solver.
    """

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
        room = self._rules.room(self.pinned)
        exceeded = any(left < 0 <= self._rules.listed[n].bound for n, left in room.items())
        if exceeded or (self.is_short and not self._addable):
            raise self._clash()
        if self.pinned and not self._addable:
            raise InputError(f"the pinned items leave nothing to choose within {self.constraint}")
        if not self._addable:
            raise InputError(f"no item fits {self.constraint}; raise --budget or the limit")

    @unlocked_cache
    def index(self) -> dict[str, int]:
        """The number of each item, by its id."""
        return {item.id: number for number, item in enumerate(self.items)}

    @unlocked_cache
    def is_short(self) -> bool:
        """Whether the pinned items alone fall short of a minimum."""
        return bool(self._rules.unmet(self.pinned))

    @unlocked_cache
    def pickable(self) -> list[int]:
        """The items, other than pinned ones, that are in at least one feasible set."""
        return sorted(self._set_with) if self.is_short else self._addable

    @unlocked_cache
    def problem(self) -> Problem:
        """The problem for an algorithm: the pickable items, and what the pinned ones leave."""
        return Problem([self.items[item] for item in self.pickable], self._unspent())

    @unlocked_cache
    def relaxed(self) -> Catalogue:
        """This catalogue without its minimums. Its sets may be too small to be played."""
        if not self.is_short:
            return self
        others = frozenset(range(len(self.items))).difference(self.pickable, self.pinned)
        return replace(self, constraint=without_minimums(self.constraint), withheld=others)

    @unlocked_cache
    def features(self) -> Features:
        return Features.of(self.items)

    @unlocked_cache
    def costs(self) -> tuple[float, ...]:
        """The cost of every item, capped at the budget. Without a budget, each costs 1."""
        budget = self.constraint.budget
        return tuple(1.0 if budget is None else float(min(i.cost, budget)) for i in self.items)

    def widen(self, picked: Iterable[int]) -> Items:
        """Convert a set of `problem` to the campaign's numbers, and add the pinned items."""
        return self.pinned.union(self.pickable[item] for item in picked)

    def fits(self, items: Items) -> bool:
        """Whether a set keeps the rules, has every pinned item, and has no withheld item."""
        allowed = self.pinned <= items and self.withheld.isdisjoint(items)
        return allowed and self._rules.kept_by(items)

    def additions(self, items: Items) -> list[int]:
        """Return each item that makes a feasible set when added to `items`.

        The given set must exceed no limit, but may fall short of a minimum.
        """
        found = [item for item in self._rules.additions(items) if item not in self.withheld]
        for rule, lacking in self._rules.unmet(items):
            found = [item for item in found if lacking == 1 and item in rule.weights]
        return found

    def filled(self, wanted: Iterable[int], most: float = math.inf) -> Items:
        """Build a feasible set greedily from the `wanted` items, which are given best first.

        The set has more than `most` items only if pinned items or a minimum require that.
        """
        usable = [item for item in wanted if item not in self.withheld]
        start = self._cheapest
        if self.is_short:
            start = next((self._set_with[i] for i in usable if i in self._set_with), start)
        return self._draft(start).take(usable, most)

    def completed(self, partial: Items, worth: Callable[[int], float]) -> Items:
        """Return a feasible set that keeps as much as it can of a set that misses a minimum.

        Further items are taken in descending order of `worth`. A set that fits is returned as it
        is.
        """
        if self.fits(partial):
            return partial
        wanted = sorted(self.pickable, key=lambda item: (item not in partial, -worth(item)))
        return self.filled(wanted, len(partial))

    def broken_by(self, items: Items) -> list[str]:
        """Return the description of each rule that a set breaks."""
        rules = self._rules.listed
        room = self._rules.room(items)
        return [rules[number].words for number in sorted(room) if room[number] < 0]

    def ids(self, items: Items) -> list[str]:
        """Return the ids of a set's items in the catalogue's order, ignoring context marks."""
        return [self.items[item].id for item in sorted(unmarked(items))]

    def numbers(self, ids: Iterable[str]) -> Items:
        """Return the set with these ids, or raise InputError for an unknown id."""
        try:
            return frozenset(self.index[name] for name in ids)
        except KeyError as unknown:
            raise InputError(f"unknown item {unknown.args[0][:80]!r}") from None

    @unlocked_cache
    def _rules(self) -> Rules:
        return Rules(self.items, self.constraint)

    @unlocked_cache
    def _addable(self) -> list[int]:
        """The items that are not withheld, and exceed no limit together with the pinned ones."""
        return [item for item in self._rules.additions(self.pinned) if item not in self.withheld]

    @unlocked_cache
    def _cheapest(self) -> Items:
        """A feasible set of low cost and few items. It raises InputError if there is none."""
        if not self.is_short:
            return self.pinned
        slot = max(self.costs) / 1000 or 1  # Even a free item takes a place.
        scores = {item: -self.costs[item] - slot for item in self._addable}
        items = Feasibility([*self.pinned, *self._addable]).find(self._with_pins(), scores)
        if items is None:
            raise self._clash()
        return items

    @unlocked_cache
    def _set_with(self) -> dict[int, Items]:
        """For each pickable item, a feasible set from which a `Draft` can take that item.

        The solver is asked repeatedly for a set with some of the remaining items. If it runs out of
        time, the items that are still undecided are left out.
        """
        start = self._cheapest
        found = dict[int, Items]()
        solver = Feasibility([*self.pinned, *self._addable])
        left = self._addable
        with suppress(Undecided):
            while True:
                found |= dict.fromkeys(filter(self._draft(start).admits, left), start)
                if not (left := [item for item in left if item not in found]):
                    break
                rules = [*self._with_pins(), at_least(1, left, "")]
                if not (other := solver.find(rules, dict.fromkeys(left, 1))):
                    break
                start = other
        return found

    def _draft(self, start: Items) -> Draft:
        return Draft(self._rules, self.pinned, start - self.pinned)

    def _with_pins(self) -> list[Rule]:
        """Return the rules, and a further rule for each pinned item."""
        pins = (at_least(1, [i], f"{self.items[i].id} is pinned") for i in sorted(self.pinned))
        return [*self._rules.listed, *pins]

    def _clash(self) -> InputError:
        """Return the error that names the rules which no set can keep together."""
        gone = (
            at_most(0, [item], f"{self.items[item].id} is suspended or retired")
            for item in sorted(self.withheld)
        )
        return Feasibility(range(len(self.items))).clash([*self._with_pins(), *gone])

    def _unspent(self) -> Constraint:
        """Return the constraint on the pickable items, after the pinned items' share of it."""
        pinned = [self.items[item] for item in self.pinned]
        limit = self.constraint
        taken = Counter(item.group for item in pinned)
        shown = set(self.ids(frozenset(self.pickable)))
        conflicts = (tuple(filter(shown.__contains__, ids)) for ids in limit.conflicts)
        with localcontext(prec=200):
            return Constraint(
                None if limit.budget is None else limit.budget - sum(item.cost for item in pinned),
                None if limit.k is None else limit.k - len(pinned),
                {group: most - taken[group] for group, most in limit.group_limits.items()},
                max(0, limit.min_items - len(pinned)),
                {g: max(0, least - taken[g]) for g, least in limit.group_minimums.items()},
                tuple(ids for ids in conflicts if len(ids) > 1),
            )
