"""A constraint as linear inequalities over integers, so that one piece of code checks them all.

Costs are scaled to whole numbers, so 0.1 and 0.2 fit a budget of 0.3 exactly.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from cetcd.errors import InputError
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item


class Rule(NamedTuple):
    """The inequality that the `weights` of a set's items sum to at most `bound`.

    A minimum has its weights and its bound negated. `words` describes the rule in error messages.
    """

    words: str
    weights: Mapping[int, int]
    bound: int


def at_most(count: int, members: Iterable[int], words: str) -> Rule:
    return Rule(words, dict.fromkeys(members, 1), count)


def at_least(count: int, members: Iterable[int], words: str) -> Rule:
    return Rule(words, dict.fromkeys(members, -1), -count)


class Rules:
    """All the rules on these items. The budget, if there is one, is the first."""

    def __init__(self, items: Sequence[Item], constraint: Constraint) -> None:
        pieces = _budget, _size, _groups, _conflicts
        self.listed = [rule for piece in pieces for rule in piece(items, constraint)]
        self.weights: list[dict[int, int]] = [{} for _ in items]  # each item's, by rule
        for number, rule in enumerate(self.listed):
            for item, weight in rule.weights.items():
                self.weights[item][number] = weight
        self._minimums = {n: rule.bound for n, rule in enumerate(self.listed) if rule.bound < 0}
        self._heaviest = [max(rule.weights.values(), default=0) for rule in self.listed]
        self._never = self._blocked({n: rule.bound for n, rule in enumerate(self.listed)})

    def room(self, items: Iterable[int]) -> dict[int, int]:
        """Return, by rule number, the slack that a set leaves. A negative slack is a broken rule.

        The result covers every minimum, and each limit that involves one of the set's items.
        """
        room = self._minimums.copy()
        for item in items:
            for number, weight in self.weights[item].items():
                room[number] = room.get(number, self.listed[number].bound) - weight
        return room

    def kept_by(self, items: Collection[int]) -> bool:
        """Whether all of a set's items exist, and the set keeps every rule."""
        known = all(0 <= item < len(self.weights) for item in items)
        return known and min(self.room(items).values(), default=0) >= 0

    def unmet(self, items: Collection[int]) -> list[tuple[Rule, int]]:
        """Return each minimum that a set misses, with the number of items that it lacks."""
        room = self.room(items) if self._minimums else {}
        return [(self.listed[n], -room[n]) for n in self._minimums if room[n] < 0]

    def additions(self, items: Collection[int]) -> list[int]:
        """Return the items that could each be added to a set without exceeding a limit."""
        blocked = self._never.union(items, self._blocked(self.room(items)))
        return [item for item in range(len(self.weights)) if item not in blocked]

    def _blocked(self, room: Mapping[int, int]) -> set[int]:
        """Return the items that weigh more in some limit than the `room` that is left in it."""
        return {
            item
            for number, left in room.items()
            if left < self._heaviest[number] and number not in self._minimums
            for item, weight in self.listed[number].weights.items()
            if weight > left
        }


def _budget(items: Sequence[Item], constraint: Constraint) -> Iterator[Rule]:
    if constraint.budget is not None:
        amounts = [constraint.budget, *(item.cost for item in items)]
        ratios = [amount.as_integer_ratio() for amount in amounts]
        unit = math.lcm(*{parts for _, parts in ratios})
        budget, *costs = (count * unit // parts for count, parts in ratios)
        yield Rule(f"--budget {constraint.budget}", dict(enumerate(costs)), budget)


def _size(items: Sequence[Item], constraint: Constraint) -> Iterator[Rule]:
    if constraint.k is not None:
        yield at_most(constraint.k, range(len(items)), f"--k {constraint.k}")
    if least := constraint.min_items:
        yield at_least(least, range(len(items)), f"--min-items {least}")


def _groups(items: Sequence[Item], constraint: Constraint) -> Iterator[Rule]:
    members = defaultdict(list)
    for number, item in enumerate(items):
        members[item.group].append(number)
    for group, most in constraint.group_limits.items():
        yield at_most(most, members[group], f"the limit of {most} for the group {group}")
    for group, least in constraint.group_minimums.items():
        yield at_least(least, members[group], f"--group-min {group}={least}")


def _conflicts(items: Sequence[Item], constraint: Constraint) -> Iterator[Rule]:
    numbers = {item.id: number for number, item in enumerate(items)}
    for ids in constraint.conflicts:
        words = f"--conflict {','.join(ids):.200}"
        if unknown := [name for name in ids if name not in numbers]:
            raise InputError(f"{words} names the unknown item {unknown[0]!r:.80}")
        yield at_most(1, map(numbers.__getitem__, ids), words)
