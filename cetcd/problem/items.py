"""Items, and their exact costs. Inside cetcd a set is `Items`: the numbers of its items."""

from __future__ import annotations

from decimal import Decimal
from typing import TypeAlias

import msgspec

from cetcd.errors import InputError

Items: TypeAlias = frozenset[int]

LONGEST_ID = 200


class Item(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something that can be picked."""

    id: str
    cost: Decimal = Decimal(1)
    label: str = ""
    group: str = ""

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "cost", exact(self.cost, f"the cost of {self.id!r}"))


def valid_id(name: object, what: str = "an item's id") -> str:
    """Text of a fit length that can be stored, which half of a surrogate pair cannot."""
    if (
        isinstance(name, str)
        and 0 < len(name) <= LONGEST_ID
        and name.encode(errors="replace").decode() == name
    ):
        return str(name)
    raise InputError(f"{what} is text of 1 to {LONGEST_ID} characters, not {name!r:.60}")


def exact(amount: Decimal | float | str, what: str) -> Decimal:
    """An amount as the decimal that a person would have written for it."""
    try:
        number = Decimal(str(amount))
    except ArithmeticError:
        raise InputError(f"{what} must be a number, but is {amount!r}") from None
    if not number.is_finite() or number < 0:
        raise InputError(f"{what} must be a number that is not negative, but is {amount}")
    if number and not -30 <= number.adjusted() <= 30:
        raise InputError(f"{what} must lie between 1e-30 and 1e30, but is {amount}")
    return number
