"""Give a table's records to a caller as rows with named fields.

Rows know their file only as a `Source`, so another format needs only another source. A source is
read once, and again only where a question about a whole column comes up, once for each question.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Protocol

from cetcd.errors import InputError
from cetcd.tables.columns import Fields, positions
from cetcd.tables.decoding import read_text
from cetcd.tables.dialect import find_table, no_header
from cetcd.tables.faults import fault, quoted
from cetcd.tables.numbers import PLAIN, decimal_marks, readings

_NO_FIELDS: Fields = MappingProxyType({})


class Source(Protocol):
    """A header, and the records below it as often as they are asked for."""

    @property
    def path(self) -> Path: ...
    @property
    def header(self) -> list[str]: ...
    @property
    def header_line(self) -> int: ...
    @property
    def points_are_decimal(self) -> bool: ...
    def records(self) -> Iterator[tuple[int, list[str]]]: ...


class Row:
    """One row of a table, whose cells are asked for by the caller's field names."""

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: "Table", line: int, cells: list[str]) -> None:
        self._table = table
        self._cells = cells
        self.line = line

    def has(self, field: str) -> bool:
        """Whether the table has a column for this field."""
        return self._table.columns[field] is not None

    def text(self, field: str) -> str:
        """The cell, trimmed. It is empty where an optional column is absent."""
        column = self._table.columns[field]
        return "" if column is None else self._cells[column].strip()

    def number(self, field: str) -> Decimal:
        """The cell as a finite number. Anything else raises an InputError."""
        text = self.text(field)
        if PLAIN.fullmatch(text):
            return Decimal(text.replace(",", "."))
        if not text:
            raise self.error(f"the {field} is missing")
        values = readings(text)
        if not values:
            raise self.error(f"the {field} must be a number, but is {quoted(text)}")
        if len(distinct := set(values.values())) == 1:
            return distinct.pop()
        marks = self._table.decimal_marks(field)
        if not marks and "." in text and self._table.source.points_are_decimal:
            return values["."]
        if len(marks) == 1:
            (mark,) = marks
            # Decimal commas among commas say too little of a locale to make 1.234 a thousand.
            if not (mark == "," and "." in text and self._table.source.points_are_decimal):
                return values[mark]
        small, large = sorted(distinct, key=abs)
        raise self.error(
            f"the {field} {quoted(text)} is ambiguous; write {large} or {small}0, whichever is meant"
        )

    def error(self, cause: str) -> InputError:
        """An error, for the caller to raise, that names this row's file and line."""
        return fault(self._table.source.path, self.line, cause)


class Table:
    """A source whose header names every required field, read as rows."""

    def __init__(self, source: Source, required: Fields, optional: Fields = _NO_FIELDS) -> None:
        self.source = source
        self.columns = {
            field: self._column(field, names) for field, names in {**optional, **required}.items()
        }
        self._required = [self.columns[field] or 0 for field in required]
        self._marks: dict[str, set[str]] = {}

    def __iter__(self) -> Iterator[Row]:
        width = len(self.source.header)
        for line, cells in self.source.records():
            yield Row(self, line, cells if len(cells) == width else self._fitted(line, cells))

    def decimal_marks(self, field: str) -> set[str]:
        if field not in self._marks:
            self._marks[field] = decimal_marks(row.text(field) for row in self)
        return self._marks[field]

    def _column(self, field: str, names: Sequence[str]) -> int | None:
        found = positions(self.source.header, names)
        if len(found) > 1:
            cause = f"columns {found[0] + 1} and {found[1] + 1} both name the {field}; rename one"
            raise fault(self.source.path, self.source.header_line, cause)
        return found[0] if found else None

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """A record of another width than the header, if no cell of it seems to have moved."""
        width = len(self.source.header)
        if len(cells) < width:
            if all(column < len(cells) for column in self._required):
                return cells + [""] * (width - len(cells))
            advice = "add what is missing"
        else:
            # An empty last cell is also what a stray separator pushes out of a row that ends blank.
            spilled = "".join(cells[width:]).strip()
            if not spilled and (self._all_too_wide or not cells[width - 1].strip()):
                return cells
            advice = "put quotes around a cell that holds the separator, or drop the extra cell"
        cause = f"the header has {width} cells but this row has {len(cells)}; {advice}"
        raise fault(self.source.path, line, cause)

    @cached_property
    def _all_too_wide(self) -> bool:
        return all(len(cells) > len(self.source.header) for _, cells in self.source.records())


def read_table(path: Path, required: Fields, optional: Fields = _NO_FIELDS) -> Iterator[Row]:
    """The rows of a text table, in order, without the blank ones.

    Each key of `required` and `optional` is a field to ask a row for. Its value lists the header
    names that are accepted for it, the preferred one first.
    """
    text = read_text(path)
    if (source := find_table(path, text, required)) is None:
        raise no_header(path, text, required)
    return iter(Table(source, required, optional))
