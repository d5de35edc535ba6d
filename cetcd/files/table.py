"""The one reader behind every table. It finds the header, and gives each row's cells by name.

What could be read in two ways, or would shift a value into the wrong column, is an error.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TypeAlias, TypeVar

from cetcd.errors import InputError
from cetcd.files.grid import Grid, grids
from cetcd.files.numbers import Numeric, read_feature, read_number, shown_mark

Columns: TypeAlias = Mapping[str, Sequence[str]]
T = TypeVar("T")

HEADER_WITHIN = 50
_BLANKS = " \t\n\u200b\u202f\u3000"
# How spreadsheets are told that a cell is text: ="007", or an apostrophe before a formula's sign.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(['=+@-].*)""", re.DOTALL)


class MissingColumns(InputError):
    def __init__(self, cause: str, names: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self._names = names

    def with_flags(self) -> InputError:
        """For a table whose columns the user can name."""
        flags = " and ".join(dict.fromkeys(f"--{name.split()[0]}-column" for name in self._names))
        return InputError(f"{self}. Name yours with {flags}")


@dataclass
class _Table:
    source: str
    grid: Grid
    line: int
    header: list[str]
    places: dict[str, int]
    _marks: dict[str, str | None] = field(default_factory=dict)

    def rows(self) -> Iterator[Row]:
        width = max(place for place, title in enumerate(self.header) if title.strip()) + 1
        for line, cells in self.grid.lines():
            if line <= self.line or not "".join(cells).strip(_BLANKS) or cells == self.header:
                continue
            if width > len(cells) == 1 and cells[0].startswith("#"):
                continue
            row = Row(self, line, cells)
            if len(cells) > width and "".join(cells[width:]).strip():
                raise row.error(
                    "there are more cells than the header has; "
                    "put quotes around a cell that holds a comma"
                )
            yield row

    def decimal_mark(self, name: str, found: str) -> str | None:
        """What the rest of the column shows, or else the usual mark if that is the one found."""
        if name not in self._marks:
            texts = (row.text(name) for row in self.rows() if type(row._cell(name)) is not Numeric)
            self._marks[name] = shown_mark(texts)
        return self._marks[name] or (found if found == self.grid.decimal_mark else None)


class Row:
    """One row of a table. Its cells go by the names that `read_table` was given."""

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: _Table, line: int, cells: list[str]) -> None:
        self._table, self.line, self._cells = table, line, cells

    def _cell(self, name: str) -> str:
        place = self._table.places.get(name, len(self._cells))
        return self._cells[place] if place < len(self._cells) else ""

    def text(self, name: str) -> str:
        """The cell without surrounding space; empty if the column is absent."""
        text = str(self._cell(name)).strip(_BLANKS)
        if text.startswith(("=", "'")) and (kept := _KEPT_AS_TEXT.fullmatch(text)):
            return kept[1] or kept[2] or ""
        return text

    def number(self, name: str) -> Decimal:
        if not self.text(name):
            raise self.error(f"the {name} is missing")
        return self._read(name, read_number)

    def _read(self, name: str, read: Callable[[str, Callable[[str], str | None]], T]) -> T:
        text = self.text(name)
        try:
            if type(self._cell(name)) is Numeric:
                return read(text, lambda _: ".")
            return read(text, lambda found: self._table.decimal_mark(name, found))
        except ValueError as fault:
            raise self.error(f"the {name} {text!r:.60} {fault}") from None

    def error(self, cause: str) -> InputError:
        """An error to raise, which names this row's file and line."""
        return InputError(f"{self._table.source}, {self._table.grid.unit} {self.line}: {cause}")


def feature_in(row: Row, name: str) -> float | str:
    return row._read(name, read_feature)


def read_table(
    path: Path, required: Columns, optional: Columns | None = None, *, encoding: str | None = None
) -> Iterator[Row]:
    """The rows under the first header that has every required column.

    Each column is a name for it, and the titles that it may have in the file, best first. Titles
    match whatever their case, spaces, underscores and hyphens, and may end in a unit in brackets.
    """
    return find_table(str(path), grids(path, encoding), required, optional or {})


def find_table(
    source: str, grids: list[Grid], required: Columns, optional: Columns
) -> Iterator[Row]:
    """`source` is how to speak of where the grids came from."""
    columns = {**required, **optional}
    tables = [table for grid in grids for table in _readings(source, grid, columns)]
    if not tables:
        raise InputError(f"{source} is empty")
    table = max(tables, key=lambda t: (len(t.places.keys() & required), len(t.places), -t.line))
    header = f"{source}, line {table.line}" if table.line >= 0 else source
    if missing := [name for name in required if name not in table.places]:
        titles = " or ".join(required[name][0] for name in missing)
        cause = f"the header has no column {titles}; it has: {', '.join(table.header)!r:.200}"
        raise MissingColumns(f"{header}: {cause}", missing)
    for place in table.places.values():
        if [title_key(title) for title in table.header].count(title_key(table.header[place])) > 1:
            raise InputError(f"{header}: two columns are named {table.header[place]}")
    return table.rows()


def as_text(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula, and that `Row.text` reads back."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text


def _readings(source: str, grid: Grid, columns: Columns) -> Iterator[_Table]:
    """The table that each of the first lines would head."""
    with suppress(InputError):  # Under the wrong delimiter, good quoting looks broken.
        for line, cells in islice(grid.lines(), HEADER_WITHIN):
            if "".join(cells).strip():
                titles = {title_key(title): place for place, title in enumerate(cells)}
                found = {
                    name: titles[title_key(title)]
                    for name, accepted in columns.items()
                    for title in reversed(accepted)
                    if title_key(title) in titles
                }
                yield _Table(source, grid, line, cells, found)


def title_key(title: str) -> str:
    """Titles with the same key name the same column."""
    return re.sub(r"[(\[].*[)\]]\s*$|[\s_#\u200b-]", "", title).casefold()
