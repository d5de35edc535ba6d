"""Checks what a Python program passes to `ask` and `report`, for `Campaign` and the clients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from cetcd.campaign.messages import MOST_VALUES, Decision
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


def checked_decision(decision: object) -> str:
    if isinstance(decision, Decision):
        return decision.id
    if not isinstance(decision, str):
        raise InputError(f"a reward is for a Decision or its id, not for {decision!r:.60}")
    return decision


def checked_id(name: object) -> str | None:
    return None if name is None else valid_id(name, "an id")


def checked_plays(plays: Any) -> int:
    try:
        if 1 <= plays <= MOST_VALUES:
            return int(plays)
    except (TypeError, ValueError):
        pass
    raise InputError(f"plays must be from 1 to {MOST_VALUES:,}, but is {plays!r:.40}")
