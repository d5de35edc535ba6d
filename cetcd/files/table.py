"""A table's rows, with their cells by column name.

A cell that could be read in two ways, or a row that would shift a value into the wrong column, is
an error.
"""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NoReturn, TypeVar

from cetcd.errors import InputError
from cetcd.files.data_rows import BLANKS, LeftOut, data_rows, is_row_of_sums
from cetcd.files.formats import content, grids
from cetcd.files.grid import Grid, Line, Numeric, Unreadable
from cetcd.files.header import Columns, Header, best_headers, title_key
from cetcd.files.numbers import (
    DURATION,
    DecimalMark,
    is_currency,
    read_amount,
    shown_mark,
    unit_key,
)
from cetcd.files.text import File
from cetcd.formatting import counted

T = TypeVar("T")

MONEY = ("cost", "price", "reward", "total")  # the columns to which a currency column applies
UNIT_TITLES = (
    "currency",
    "currency code",
    "ccy",
    "price currency",
    "cost currency",
    "cost unit",
    "währung",
    "devise",
    "moneda",
)
# How spreadsheets are told that a cell is text: ="007", or an apostrophe before a formula's sign.
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(['=+@-].*)""", re.DOTALL)

summary_log = logging.getLogger("cetcd.files")  # for a line on how each file was understood


class MissingColumns(InputError):
    """The header lacks required columns, whose `names` are given."""

    def __init__(self, cause: str, names: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self._names = names

    def with_flags(self) -> InputError:
        """Return the error with advice on the flags by which the user can name those columns."""
        flags = " and ".join(dict.fromkeys(f"--{name.split()[0]}-column" for name in self._names))
        return InputError(f"{self}. Name yours with {flags}")


class MixedUnits(InputError):
    """A column's numbers are in different units, and so cannot be added up."""


def _refuse(line: int, cause: str, table: Table) -> NoReturn:
    raise table.error(line, cause)


class Table:
    """A grid under its header. `places` maps each column that has been named to its index."""

    def __init__(self, source: str, header: Header) -> None:
        self.source = source
        self.header = header
        self.grid = header.grid
        self.places: dict[str, int] = {}
        self.left_out = LeftOut()
        self._needed: list[int] = []
        self._marks: dict[str, str | None] = {}
        self._units: dict[str, tuple[str, int]] = {}  # each column's unit, and its first line
        self._bare: dict[str, int] = {}  # each column's first line with a number but no unit
        self.unit_places = header.places(UNIT_TITLES)[:1]

    def name(self, columns: Columns, *, required: bool = False) -> None:
        """Look for these columns in the header, and add those that are found to `places`.

        `columns` maps each name to the titles that the column may have, best first. If they are
        `required`, a missing one raises MissingColumns.
        """
        for name, titles in columns.items():
            if len(places := self.header.places(titles)) > 1:
                first, second = (self.header.titles[place] for place in places[:2])
                both = first if first == second else f"{first} and {second}; name one in full"
                raise self.error(self.header.line, f"two columns are named {both}")
            if places:
                self.places[name] = places[0]
                self._needed += places * required
        if required and (missing := [name for name in columns if name not in self.places]):
            titles = " or ".join(columns[name][0] for name in missing)
            cause = f"no column {titles}; it has: {', '.join(self.header.titles)!r:.200}"
            error = self.error(self.header.line, f"the header has {cause}")
            raise MissingColumns(str(error), missing)

    def title(self, name: str) -> str:
        """Return the title that a named column has in the file."""
        return self.header.titles[self.places[name]]

    def lines(self, on_fault: Callable[[int, str, Table], None] = _refuse) -> Iterator[Line]:
        """Yield the rows of data, each padded to have a cell for every title.

        A malformed row goes to `on_fault`, which by default raises. Each pass resets `left_out`.
        """
        titles = self.header.titles
        self.left_out = LeftOut()
        width = max(place for place, title in enumerate(titles) if title) + 1
        for row in data_rows(self.header, self._needed, self.left_out):
            line, cells = row
            if len(cells) == width:
                yield row
            elif isinstance(cells, Unreadable):
                on_fault(line, cells.cause, self)
            elif "".join(cells[width:]).strip():
                advice = "put quotes around a cell that holds a comma"
                on_fault(line, f"there are more cells than the header has; {advice}", self)
            else:
                yield line, cells + [""] * (width - len(cells))

    def column(self, place: int) -> Iterator[str]:
        """Iterate over the cells of one column that are not empty, in a separate pass."""
        rows = data_rows(self.header, (), LeftOut())
        return (cells[place] for _, cells in rows if place < len(cells) and cells[place].strip())

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data, except a final row of sums, and then call `report`."""
        count = 0
        for (line, cells), (_, following) in pairwise(chain(self.lines(), [(0, [])])):
            if not (following or self.grid.records) and is_row_of_sums(cells):
                self.left_out.add(line, "of totals", cells[0])
            else:
                count += 1
                yield Row(self, line, cells)
        self.report(counted(count, "row"))

    def report(self, found: str) -> None:
        """Log what was `found` and from which columns, and warn of the rows that were left out."""
        self.left_out.warn(self.source, self.grid.unit)
        left = f" Left out: {counted(count, 'row')}." if (count := self.left_out.total) else ""
        summary_log.info(f"{self.source}: {found}, from {self.columns}.{left}")

    @property
    def columns(self) -> str:
        """A phrase that lists the named columns, each with its meaning and its unit."""
        words = []
        for name in sorted(self.places, key=self.places.__getitem__):
            title = self.title(name)
            meaning = name.split()[0]
            notes = [] if title_key(title) == meaning else [f"the {meaning}"]
            if unit := self._units.get(name, ("",))[0]:
                notes.append("in seconds" if unit == DURATION else f"in {unit}")
            words.append(f"{title:.60}" + f" ({', '.join(notes)})" * bool(notes))
        return f"the column{'s' * (len(words) > 1)} {', '.join(words)}"

    def error(self, line: int, cause: str) -> InputError:
        """Return an error whose message begins with the source and, if it has one, the line."""
        has_place = line > self.header.line or not self.grid.records
        return InputError(f"{self.source}{f', {self.grid.unit} {line}' * has_place}: {cause}")

    def text(self, cell: str) -> str:
        """Return a cell without surrounding space, and without a spreadsheet's escape for text."""
        text = cell.strip(BLANKS)
        if text.startswith(("=", "'")) and not self.grid.records:
            kept = _KEPT_AS_TEXT.fullmatch(text)
            return kept[1] or kept[2] or "" if kept else text
        return text

    def read(
        self, name: str, line: int, cells: list[str], read: Callable[[str, DecimalMark], T]
    ) -> T:
        """Parse a row's cell in the named column with `read`, and add its place to any error."""
        text = self.text(cell := cells[self.places[name]])
        try:
            return read(text, _point if type(cell) is Numeric else partial(self._mark, name))
        except ValueError as fault:
            raise self.error(line, f"the {name} {text!r:.60} {fault}") from None

    def amount(self, name: str, line: int, cells: list[str]) -> tuple[Decimal, str]:
        """Return a cell's number as written, and its unit.

        Raises MixedUnits if the unit disagrees with the cells of the column that were read before.
        """
        cell = cells[self.places[name]] if name in self.places else ""
        if not cell.strip(BLANKS):
            raise self.error(line, f"the {name} is missing")
        number, unit = self.read(name, line, cells, read_amount)
        if (shown := getattr(cell, "unit", "")) == "%":
            number *= 100
        unit = unit or shown
        if not unit and self.unit_places and name in MONEY:
            unit = cells[self.unit_places[0]].strip(BLANKS)
        if unit:
            self._units.setdefault(name, (unit, line))
        elif number and name not in self._bare:
            self._bare[name] = line
        if name in self._units:
            self._check_unit(name, unit, line)
        return number, unit

    def _check_unit(self, name: str, unit: str, line: int) -> None:
        """Raise MixedUnits for a second unit, or a bare number beside any unit but a currency."""
        first, where = self._units[name]
        if unit and unit != first and unit_key(unit) != unit_key(first):
            cause = f"is in {unit:.20}, but that of {self.grid.unit} {where} is in {first:.20}"
        elif name in self._bare and not is_currency(first):
            line = self._bare[name]
            cause = f"has no unit, but another is in {first:.20}"
        else:
            return
        raise MixedUnits(str(self.error(line, f"the {name} {cause}; give them all in one unit")))

    def _mark(self, name: str, found: str) -> str | None:
        """Return a column's decimal mark, for an ambiguous number with the separator `found`.

        The column's other cells decide. Failing that, the result is `found` if that is the format's
        usual mark, and otherwise None.
        """
        if name not in self._marks:
            cells = (cell for cell in self.column(self.places[name]) if type(cell) is not Numeric)
            self._marks[name] = shown_mark(map(self.text, cells))
        return self._marks[name] or (found if found == self.grid.decimal_mark else None)


def _point(_: str) -> str:
    return "."


class Row:
    r"""One row from `read_table`. Its cells go by the names that `read_table` was given.

    Attributes:
        line: The row's line in a text file, or its row or entry number in another format.

    Example:
        >>> from pathlib import Path
        >>> path = Path("songs.csv")
        >>> _ = path.write_text("Title,Length\nBlue,3:45\n")
        >>> [row] = cetcd.read_table(path, {"song": ["title"], "seconds": ["length"]})
        >>> row.line, row.text("song"), row.number("seconds")
        (2, 'Blue', Decimal('225'))
        >>> print(row.error("the song is too long"))
        songs.csv, line 2: the song is too long
    """

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self._table = table
        self.line = line
        self._cells = cells

    def text(self, name: str) -> str:
        """Read a cell as text.

        Args:
            name: The column's name, as it was given to `read_table`.

        Returns:
            The cell without surrounding space, or "" if the file lacks the column.
        """
        place = self._table.places.get(name)
        return "" if place is None else self._table.text(self._cells[place])

    def number(self, name: str) -> Decimal:
        """Read a cell as an exact number, such as 1234.5, 1.234,5 or € 12.

        Args:
            name: The column's name, as it was given to `read_table`.

        Returns:
            The number without its unit. A percentage is returned as a share of 1, and a duration
                like 3:45 in seconds.

        Raises:
            InputError: The cell is missing, is not a number, is ambiguous, or has another unit than
                a cell of its column that was read before.
        """
        number, unit = self._table.amount(name, self.line, self._cells)
        return number / 100 if unit == "%" else number

    def error(self, cause: str) -> InputError:
        """Make an error about this row, for the caller to raise.

        Args:
            cause: What is wrong with the row.

        Returns:
            An error whose message gives the file and the line, and then the cause.
        """
        return self._table.error(self.line, cause)


def read_table(
    path: str | Path,
    required: Columns,
    optional: Columns | None = None,
    *,
    encoding: str | None = None,
) -> Iterator[Row]:
    r"""Read a table from a CSV, TSV, JSON, JSON Lines, xlsx or Parquet file.

    The format, the delimiter and the header's line are found from the content, and the file may be
    gzipped. Titles match whatever their case, spaces, underscores and hyphens, and may end in a
    unit in brackets. Blank lines are skipped; totals and footnotes are skipped with a warning.

    Args:
        path: The file's path.
        required: The columns that the file must have. Each key is your name for a column, and its
            value lists the titles that the column may have in the file, best first.
        optional: Further columns, in the same form, that the file may lack.
        encoding: The code page to use if the file is not Unicode, like "cp1251".

    Returns:
        An iterator over the rows of data.

    Raises:
        InputError: The file cannot be read, or lacks a required column. A malformed row raises it
            during the iteration.

    Example:
        >>> from pathlib import Path
        >>> path = Path("prices.csv")
        >>> _ = path.write_text("SKU;Price (EUR)\nbanner;2,50\ncoupon;1\n")
        >>> rows = cetcd.read_table(path, {"id": ["id", "sku"], "cost": ["cost", "price"]})
        >>> [(row.text("id"), row.number("cost")) for row in rows]
        [('banner', Decimal('2.50')), ('coupon', Decimal('1'))]
    """
    return find_table(
        str(path), grids(content(File(Path(path)), encoding)), required, optional or {}
    ).rows()


def find_table(source: str, grids: list[Grid], required: Columns, optional: Columns) -> Table:
    """Return the best table in the grids with its columns named. Messages call it `source`."""
    best, *others = find_tables(source, grids, required, optional)
    best.name(required, required=True)
    best.name({name: titles for name, titles in optional.items() if name not in required})
    warn_of_unread(others)
    return best


def find_tables(
    source: str, grids: list[Grid], required: Columns, optional: Columns
) -> list[Table]:
    """Return a table for each result of `best_headers`, best first, with no column named yet."""
    headers = best_headers(source, grids, required, optional)
    return [Table(f"{source} ({h.grid.part})" if headers[1:] else source, h) for h in headers]


def warn_of_unread(tables: list[Table]) -> None:
    for table in tables:
        warnings.warn(f"{table.source} has the columns too, but was not read", stacklevel=1)


def as_text(text: str) -> str:
    """Escape a cell so that a spreadsheet will not run it as a formula. `Row.text` undoes this."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text
