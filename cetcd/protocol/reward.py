"""A reward as its sender reports it, and the one function that validates it.

Python, the shell, MQTT and streams each turn their input into a mapping of fields, and give that
to `checked_reward`. Whether a value lies within a campaign's reward range is checked later, where
the reward is counted. docs/contributing.md lists the steps for adding a field.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import msgspec

from cetcd.errors import InputError
from cetcd.problem.items import valid_id

MOST_VALUES = 10_000  # in one message, and also the most plays in one assignment
LARGEST_MEAN = 10**9  # the most plays that one value can be the mean of
_NO_REWARD = "there is no reward to report; give a value, or several"

# How `--combine` makes one reward of the parts that are reported for one play.
Combine: TypeAlias = Literal["sum", "max", "mean"]


class Reward(msgspec.Struct, frozen=True):
    """The rewards of one or more plays of one set. A command's request stores it.

    The set is found by `decision` or, if the campaign does not know that, by `items`. With neither,
    the plays are those of the reward that this one `replaces`. With none of the three, they are the
    published decision's or, from the shell, those of the only open assignment.
    """

    id: str | None  # the sender's name for this report, which makes it count at most once
    values: list[float]  # one for each play
    decision: str | None
    items: list[str] | None
    mean_of: int | None = None  # the one value is the mean of so many plays
    replaces: str | None = None  # the id of the report that this corrects or withdraws
    failed: bool = False  # the play could not be made, and has no value
    # So many plays of `items` were made without an ask. `decision` is then the sender's own name
    # for them, and the campaign opens an assignment under that name.
    unasked: int | None = None

    def __post_init__(self) -> None:
        if self.failed and (self.values or self.mean_of):
            raise InputError("a play that failed has no value, and is one play")
        if self.unasked and (self.replaces or not self.decision or self.items is None):
            raise InputError("plays that were unasked need a decision of your own and its items")
        if not (self.values or self.failed or self.replaces or self.unasked):
            raise InputError(_NO_REWARD)
        if self.mean_of and len(self.values) != 1:
            raise InputError("a mean of several plays needs exactly one value")
        if self.replaces and self.replaces == self.id:
            raise InputError("a reward cannot replace itself; give the correction a new id")

    @property
    def has_outcome(self) -> bool:
        """Whether it says how a play went. If not, it withdraws a reward or only opens plays."""
        return bool(self.values) or self.failed

    @property
    def is_plain(self) -> bool:
        """Whether it has only values and their set, so that it can be batched with others."""
        return bool(self.values) and self == Reward(
            None, self.values, self.decision, self.items, unasked=self.unasked
        )


def checked_reward(fields: Mapping[str, Any]) -> Reward:
    """The reward that has these fields. A missing field has its default; others are ignored.

    Raises InputError, with a message for the sender, if a field is invalid or two conflict. The
    types of `decision`, `items` and `unasked` are the caller's to ensure.
    """
    values = fields.get("values")
    if values is not None and not (values := checked_values(values)):
        raise InputError(_NO_REWARD)
    return Reward(
        id=checked_id(fields.get("id")),
        values=values or [],
        decision=fields.get("decision"),
        items=fields.get("items"),
        mean_of=checked_mean_of(fields.get("mean_of")),
        replaces=checked_id(fields.get("replaces")),
        failed=_checked_switch(fields.get("failed", False), "failed"),
        unasked=fields.get("unasked"),
    )


def checked_values(value: Any) -> list[float]:
    """One number of any type, or an iterable of them, as a list of finite floats."""
    if type(value) is float and math.isfinite(value):
        return [value]
    if type(value) is list and (floats := finite_floats(value)) is not None:
        return floats
    is_one = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    values = []
    for each in [value] if is_one or not isinstance(value, Iterable) else value:
        try:
            values.append(number := float(each))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a reward must be a number, but is {each!r:.60}") from None
        if not math.isfinite(number):
            raise InputError(f"the reward {number} is out of the range of finite numbers")
    return values


def finite_floats(values: list[Any]) -> list[float] | None:
    """A copy of a list of plain, finite numbers as floats, or None for any other list.

    This is the fast path for a batch. It does not say which value is at fault.
    """
    with suppress(msgspec.ValidationError):
        floats = msgspec.convert(values, list[float])
        if math.isfinite(sum(floats)):
            return floats
    return None


def checked_id(name: object) -> str | None:
    return None if name is None else valid_id(name, "an id")


def checked_mean_of(plays: Any) -> int | None:
    if plays is None:
        return None
    with suppress(TypeError, ValueError):
        if 1 <= plays <= LARGEST_MEAN and plays == int(plays) and plays is not True:
            return int(plays)
    raise InputError(f"a mean is of 1 to {LARGEST_MEAN:,} whole plays, not of {plays!r:.40}")


def checked_plays(plays: Any) -> int:
    """The argument `plays` of an ask."""
    try:
        if 1 <= plays <= MOST_VALUES:
            return int(plays)
    except (TypeError, ValueError):
        pass
    raise InputError(f"plays must be from 1 to {MOST_VALUES:,}, but is {plays!r:.40}")


def _checked_switch(value: object, field: str) -> bool:
    if value not in (True, False):
        raise InputError(f"{field} must be True or False, but is {value!r:.40}")
    return bool(value)
