"""The rules that a set must satisfy, as the user states them."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Literal, TypeAlias

import msgspec
from msgspec.structs import force_setattr, replace

from cetcd.errors import InputError
from cetcd.formatting import counted
from cetcd.problem.items import exact

ConstraintKind: TypeAlias = Literal["budget", "size", "groups", "none", "mixed", "minimums"]

MOST_IN_CONFLICTS = 50_000


class Constraint(msgspec.Struct, frozen=True, omit_defaults=True):
    """The rules that a set must satisfy. All of them hold at once.

    Algorithms read it from `Problem.constraint`, and a `World` may have one. A `Campaign` builds
    its own from keywords such as `budget` and `k`.

    Attributes:
        budget: The most that a set's items may cost together, or None for no budget.
        k: The most items in a set, or None for no limit.
        group_limits: The most items from each group that is named.
        min_items: The fewest items in a set.
        group_minimums: The fewest items from each group that is named.
        conflicts: Tuples of ids. A set may hold at most one item of each tuple.

    Raises:
        InputError: A number is negative, a conflict has fewer than two different ids, or all
            conflicts together name more than 50,000 ids.

    Example:
        >>> print(cetcd.Constraint(budget=6, k=3, conflicts=[("banner", "popup")]))
        a budget of 6, a size limit of 3 and 1 conflict
    """

    budget: Decimal | None = None
    k: int | None = None
    group_limits: dict[str, int] = {}
    min_items: int = 0
    group_minimums: dict[str, int] = {}
    conflicts: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        if self.budget is not None:
            force_setattr(self, "budget", exact(self.budget, "the budget"))
        if self.k is not None and self.k < 0:
            raise InputError(f"k must not be negative, but is {self.k}")
        if any(limit < 0 for limit in self.group_limits.values()):
            raise InputError("a limit per group must not be negative")
        if min([self.min_items, *self.group_minimums.values()]) < 0:
            raise InputError("a minimum must not be negative")
        if sum(map(len, self.conflicts)) > MOST_IN_CONFLICTS:
            raise InputError(f"all conflicts together may name {MOST_IN_CONFLICTS:,} ids")
        for ids in self.conflicts:
            if isinstance(ids, str) or len(set(ids)) < 2:
                raise InputError(
                    f"a conflict needs two or more ids, like a,b, not just {''.join(ids[:1])!r:.80}"
                )
        # The same rules are equal, however they were written.
        conflicts = {tuple(sorted(set(ids))) for ids in self.conflicts}
        force_setattr(self, "conflicts", tuple(sorted(conflicts)))
        force_setattr(self, "group_minimums", {g: n for g, n in self.group_minimums.items() if n})

    @property
    def kind(self) -> ConstraintKind:
        """The class of constraint, which decides the algorithms that can solve it.

        It is "minimums" if there is any minimum, and otherwise "mixed" if there are conflicts or a
        budget together with another limit. The rest are "budget", "groups" (with or without `k`),
        "size" (`k` alone) and "none".

        Example:
            >>> cetcd.Constraint(k=3).kind, cetcd.Constraint(budget=6, k=3).kind
            ('size', 'mixed')
        """
        if self.min_items or self.group_minimums:
            return "minimums"
        if self.conflicts:
            return "mixed"
        if self.budget is not None:
            return "budget" if self.k is None and not self.group_limits else "mixed"
        if self.group_limits:
            return "groups"
        return "none" if self.k is None else "size"

    def __str__(self) -> str:
        if self.min_items and self.min_items == self.k:
            size = [f"exactly {counted(self.k, 'item')}"]
        else:
            size = [f"a size limit of {self.k}"] * (self.k is not None)
            size += [f"at least {counted(self.min_items, 'item')}"] * bool(self.min_items)
        parts = [
            *[f"a budget of {self.budget}"] * (self.budget is not None),
            *size,
            *_by_group("limits", self.group_limits),
            *_by_group("minimums", self.group_minimums),
            *[counted(len(self.conflicts), "conflict")] * bool(self.conflicts),
        ]
        *others, last = parts or ["no constraint"]
        return f"{', '.join(others)} and {last}" if others else last


def without_minimums(constraint: Constraint) -> Constraint:
    return replace(constraint, min_items=0, group_minimums={})


def _by_group(what: str, counts: Mapping[str, int]) -> list[str]:
    """Return a phrase for the counts per group in a list, which is empty if there are none."""
    listed = ", ".join(f"{group}={count}" for group, count in counts.items())
    shown = listed if len(listed) <= 80 else f"{listed[:80].rpartition(' ')[0]} …"
    return [f"{what} per group ({shown})"] if counts else []
