"""Items, and their exact costs. Inside cetcd a set is `Items`: the numbers of its items."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from typing import TypeAlias, TypeGuard
from unicodedata import normalize

import msgspec

from cetcd.errors import InputError

Items: TypeAlias = frozenset[int]

LONGEST_ID = 200
LONGEST_FEATURE = 2000
_NO_GROUP = {"null", "(null)", "\\n", "n/a", "#n/a", "<na>", "nan", "none", "(blank)", "-"}


class Item(msgspec.Struct, frozen=True, omit_defaults=True):
    """Something that can be picked for a set.

    Attributes:
        id: The item's name, which is unique in its campaign: text of 1 to 200 characters.
        cost: What the item takes of the budget. Any number that is not negative is accepted, and is
            stored as an exact decimal.
        label: A description for people to read.
        group: The group that limits and minimums per group count the item in, or "" for none.
        features: What is known of the item beforehand, by name. Each value is a number, or text
            with categories. A list of categories is stored as text with bars between them.

    Raises:
        InputError: The cost or a feature is invalid. The id is checked by the campaign.

    Example:
        >>> item = cetcd.Item("banner", 2.5, features={"sales": 12, "tags": ["web", "image"]})
        >>> item.cost
        Decimal('2.5')
        >>> item.features
        {'sales': 12.0, 'tags': 'image|web'}
    """

    id: str
    cost: Decimal = Decimal(1)
    label: str = ""
    group: str = ""
    features: dict[str, float | str] = {}

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "cost", exact(self.cost, f"the cost of {self.id!r}"))
        if self.features != {}:
            msgspec.structs.force_setattr(self, "features", checked_features(self.features))

    def __hash__(self) -> int:
        return hash((self.id, self.cost, self.label, self.group))


def groups_of(items: Iterable[Item]) -> list[str]:
    return sorted({item.group for item in items} - {""})


def group_key(group: str) -> str:
    """Return a key that all spellings of a group share, or "" for a word like "n/a"."""
    key = " ".join(normalize("NFKC", group).casefold().split())
    return "" if key in _NO_GROUP else key.removesuffix(".0")


def spelled_as(name: str, groups: Sequence[str]) -> str | None:
    """Return the one of `groups` of which `name` is a spelling, or None."""
    alike = (group for group in groups if group_key(group) == group_key(name) != "")
    return name if name in groups else next(alike, None)


def group_named(name: str, groups: Sequence[str], source: str) -> str:
    """Return the group that `name` means, or raise an InputError that begins with `source`."""
    if group := spelled_as(name, groups):
        return group
    there = f"there are: {', '.join(groups):.200}" if groups else "the items have no groups"
    raise InputError(f"{source}: no item is in the group {name!r:.80}; {there}")


def is_text(text: object, longest: int = LONGEST_ID) -> TypeGuard[str]:
    """Whether this is a string of at most `longest` characters that UTF-8 can encode."""
    return (
        isinstance(text, str)
        and len(text) <= longest
        and (text.isascii() or text.encode(errors="replace").decode() == text)
    )


def valid_id(name: object, what: str = "an item's id") -> str:
    if is_text(name) and name:
        return str(name)
    raise InputError(f"{what} is text of 1 to {LONGEST_ID} characters, not {name!r:.60}")


def exact(amount: Decimal | float | str, what: str) -> Decimal:
    """Return an amount as the decimal that a person would write: 0.1 gives Decimal("0.1").

    Raises InputError, which calls the amount `what`, if it is negative or not a usable number.
    """
    try:
        number = Decimal(str(amount))
    except ArithmeticError:
        raise InputError(f"{what} must be a number, but is {amount!r}") from None
    if not number.is_finite() or number < 0:
        raise InputError(f"{what} must be a number that is not negative, but is {amount}")
    if number and not -30 <= number.adjusted() <= 30:
        raise InputError(f"{what} must lie between 1e-30 and 1e30, but is {amount}")
    return number


def checked_features(given: object) -> dict[str, float | str]:
    """Return an item's features with each value as a float or a string, or raise InputError.

    A collection of tags is joined with bars, and None or NaN becomes the empty string.
    """
    if not isinstance(given, Mapping):
        raise InputError(f'features are names and values, like {{"sales": 12}}, not {given!r:.60}')
    features: dict[str, float | str] = {}
    for name, value in given.items():
        if isinstance(value, list | tuple | Set):
            value = "|".join(sorted(map(str, value)))
        if value is None or (isinstance(value, Real | Decimal) and value != value):
            value = ""
        if isinstance(value, Real | Decimal) and -1e300 < float(value) < 1e300:
            features[valid_id(name, "a feature's name")] = float(value)
        elif is_text(value, LONGEST_FEATURE):
            features[valid_id(name, "a feature's name")] = str(value)
        else:
            raise InputError(
                f"the feature {name!r:.60} must be a finite number, or text of up to "
                f"{LONGEST_FEATURE:,} characters, not {value!r:.60}"
            )
    return features
