"""A grid: the cells of a file, row by row, under one possible way to parse the file."""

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
    """Where a grid's titles come from. A grid with a higher value is preferred."""

    OF_ONE_RECORD = 0
    MADE_UP = 1
    GIVEN = 2


@dataclass(frozen=True)
class Grid:
    """The rows of cells of one possible table in a file.

    Attributes:
        lines: A function that starts a new pass over the rows, each with its number.
        decimal_mark: The decimal mark that files of this kind usually have.
        unit: What messages call a row: "line", "row" or "entry".
        part: The name of the sheet, or the path to the list in a JSON document.
        records: Whether the format is for programs, so that the header comes first and no totals or
            notes are expected.
        titles: Where the titles come from.
    """

    lines: Callable[[], Iterator[Line]]
    decimal_mark: str = "."
    unit: str = "line"
    part: str = ""
    records: bool = False
    titles: Titles = Titles.GIVEN


class Numeric(str):
    """A cell that its file stores as a number, so that its decimal mark is known to be a point."""

    unit = ""  # from the cell's number format


class Unreadable(list[str]):
    """A row that could not be split into cells. The rows after it can still be read."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


class BrokenQuote(InputError):
    """A quote is not closed properly, so no later row can be trusted.

    Correct quoting also raises this when the text is split at the wrong delimiter.
    """


def typed(value: object) -> str:
    """Return the cell for a value from a format with types. None and NaN give an empty cell."""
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
