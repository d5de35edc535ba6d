"""Checks what a Python program passes to `ask` and `report`, for `Campaign` and the clients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from cetcd.campaign.messages import LARGEST_MEAN, MOST_VALUES, Decision, Reward
from cetcd.errors import InputError
from cetcd.problem.items import valid_id


def checked_values(value: Any) -> list[float]:
    """One reward or several, of any kind of number."""
    if type(value) is float and math.isfinite(value):
        return [value]
    one = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    values = []
    for each in [value] if one or not isinstance(value, Iterable) else value:
        try:
            values.append(number := float(each))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"a reward must be a number, but is {each!r:.60}") from None
        if not math.isfinite(number):
            raise InputError(f"the reward {number} is out of the range of finite numbers")
    return values


def checked_reward(
    decision: object, value: Any, id: object, mean_of: Any, replaces: object, failed: object
) -> Reward:
    """A decision's items go along, for a campaign that no longer knows its id."""
    if not (isinstance(decision, Decision | str) or (decision is None and replaces is not None)):
        raise InputError(f"a reward is for a Decision or its id, not for {decision!r:.60}")
    if failed not in (True, False):
        raise InputError(f"failed must be True or False, but is {failed!r:.40}")
    name, items = (
        (decision.id, decision.items) if isinstance(decision, Decision) else (decision, None)
    )
    if not (values := [] if value is None else checked_values(value)) and value is not None:
        raise InputError("there is no reward to report; give a value, or several")
    return Reward(
        checked_id(id),
        values,
        name,
        items,
        checked_mean_of(mean_of),
        checked_id(replaces),
        bool(failed),
    )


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
    try:
        if 1 <= plays <= MOST_VALUES:
            return int(plays)
    except (TypeError, ValueError):
        pass
    raise InputError(f"plays must be from 1 to {MOST_VALUES:,}, but is {plays!r:.40}")
