"""What limits a set."""

from __future__ import annotations

from decimal import Decimal
from typing import Literal, TypeAlias

import msgspec

from cetcd.errors import InputError
from cetcd.problem.items import exact

ConstraintKind: TypeAlias = Literal["budget", "size", "groups", "none"]


class Constraint(msgspec.Struct, frozen=True, omit_defaults=True):
    """What limits a set: a budget, or at most `k` items and so many per group, or nothing."""

    budget: Decimal | None = None
    k: int | None = None
    group_limits: dict[str, int] = {}

    def __post_init__(self) -> None:
        if self.budget is not None:
            msgspec.structs.force_setattr(self, "budget", exact(self.budget, "the budget"))
            if self.k is not None or self.group_limits:
                raise InputError(
                    "--budget cannot be combined with --k, --per-group or --group-limit"
                )
        if self.k is not None and self.k < 0:
            raise InputError(f"k must not be negative, but is {self.k}")
        if any(limit < 0 for limit in self.group_limits.values()):
            raise InputError("a limit per group must not be negative")

    @property
    def kind(self) -> ConstraintKind:
        if self.group_limits:
            return "groups"
        if self.budget is not None:
            return "budget"
        return "none" if self.k is None else "size"

    def __str__(self) -> str:
        limits = ", ".join(f"{group}={limit}" for group, limit in self.group_limits.items())
        if self.k is not None:
            limits = f"{self.k} in all, {limits}"
        return {
            "budget": f"a budget of {self.budget}",
            "size": f"a size limit of {self.k}",
            "groups": f"limits per group ({limits:.80})",
            "none": "no constraint",
        }[self.kind]
