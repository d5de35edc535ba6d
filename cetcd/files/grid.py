"""The cells of a file, row by row, in one of the ways that the file might be meant."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from enum import IntEnum
from typing import TypeAlias

from cetcd.errors import InputError

Line: TypeAlias = tuple[int, list[str]]


class Titles(IntEnum):
    """Where a grid's titles come from. The higher, the likelier that the grid is meant."""

    OF_ONE_RECORD = 0
    MADE_UP = 1
    GIVEN = 2


@dataclass(frozen=True)
class Grid:
    """`decimal_mark` is the one that files of this kind usually have, and `part` names a sheet or
    a list. A grid of `records` has its header first, and was not laid out for people to read."""

    lines: Callable[[], Iterator[Line]]
    decimal_mark: str = "."
    unit: str = "line"
    part: str = ""
    records: bool = False
    titles: Titles = Titles.GIVEN


class Numeric(str):
    """A cell that its file holds as a number, so that its point needs no guess."""

    unit = ""  # that it is shown in


class Unreadable(list[str]):
    """A row without cells. The rows after it can still be read."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


class BrokenQuote(InputError):
    """No row after it can be trusted. Under the wrong delimiter, good quoting looks like this."""


def typed(value: object) -> str:
    """The cell for a value whose type is known."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    if value is None or value != value:
        return ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # One empty cell makes floats of a column of whole numbers.
    return Numeric(value) if isinstance(value, float | Decimal) else str(value)
