"""Reads a log's rows into columns of numbers: one entry for each play, or row of many plays."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import TypeVar

import numpy as np

from cetcd.campaign.config.settings import Settings
from cetcd.errors import InputError
from cetcd.files.data_rows import is_total
from cetcd.files.grid import Numeric
from cetcd.files.numbers import read_count
from cetcd.files.table import Table
from cetcd.files.times import read_serial, read_time
from cetcd.formatting import in_full
from cetcd.imports.cells import REMEMBERED, TRUTH, Cells, check_length
from cetcd.imports.columns import LogColumns, Sets, column_of
from cetcd.imports.faults import Faults
from cetcd.imports.identity import digest_of_cells
from cetcd.imports.layout import Layout
from cetcd.problem.context import marks
from cetcd.protocol.reward import checked_mean_of

T = TypeVar("T")
Read = Callable[[int, list[str]], T]  # of a row, from its line and its cells

PLAYED = TRUTH | {"1": 1, "1.0": 1, "x": 1, "✓": 1, "0": 0, "0.0": 0, "": 0, "-": 0}
EMPTY_SLOTS = ("NA", "NULL", "nan", "None", "-")
NO_REWARD = math.nan  # of a play whose reward is on another of its rows
LONGEST_PLAY = 12 * 3600  # seconds; rows further apart have more likely reused a play's id
INVALID = -1  # the set of a play that has a bad row


class Reader:
    """Appends the rows of one or more tables to growing columns, and records the bad rows.

    The buffer of a column that the log lacks stays empty.
    """

    def __init__(
        self, settings: Settings, faults: Faults, advance: Callable[[int], None], *, strict: bool
    ) -> None:
        """If `strict`, a row whose time cannot be read is bad; otherwise it counts as untimed."""
        self._settings = settings
        self._faults = faults
        self._advance = advance
        self._strict = strict
        self.cells = Cells(settings)
        self.known = Sets()
        self._sets = array("i")
        self._values = array("d")
        self._times = array("d")
        self._counts = array("q")
        self._digests = bytearray()
        self.untimed = 0
        self._has_id = bytearray()
        self._plays: dict[str, int] = {}  # each play's index in the columns, by its id
        self._first_lines = array("i")
        self._union = lru_cache(REMEMBERED)(self._unite)

    def read(self, table: Table, layout: Layout) -> int:
        """Read all rows of a table, and return the length that the columns then have."""
        set_of = self._set_reader(table, layout)
        reward_of = self._reward_reader(table)
        time_of = self._time_reader(table, layout)
        identifying = _identifying_columns(table, layout)
        joined = table.places.get("play")
        own_id = table.places.get("id")
        # A row that cannot be split into cells might be of any play, so that cannot be skipped.
        lines = table.lines(self._faults.add) if joined is None else table.lines()
        for row, (line, cells) in enumerate(lines, 1):
            if not row % 1000:
                self._advance(1000)
                check_length(table, line, len(self._sets) + 1)
            try:
                number = set_of(line, cells)
                value, count = reward_of(line, cells)
                time = time_of(line, cells) if time_of else 0.0
                if joined is not None and self._join(
                    table, line, cells, number, value, count, time
                ):
                    continue
            except InputError as error:
                self._faults.add_error(table, line, cells, error)
                if joined is None or not self._invalidate(table.text(cells[joined]), line):
                    continue
                number = INVALID
                value = 0.0
                count = 1
                time = 0.0
            if not count:
                table.left_out.add(line, "with no plays")
            self._sets.append(number)
            self._values.append(value)
            if time_of:
                self._times.append(time)
            if layout.is_aggregated:
                self._counts.append(count)
            if identifying:
                self._digests += digest_of_cells(identifying, cells)
            if own_id is not None:
                self._has_id.append(bool(cells[own_id].strip()))
        return len(self._sets)

    def finish(self, table: Table) -> LogColumns:
        """Return the columns, after recording as bad each play whose rows have no reward."""
        for name, place in self._plays.items():
            if math.isnan(self._values[place]) and self._sets[place] != INVALID:
                self._sets[place] = INVALID
                cause = f"the play {name!r:.60} has no reward"
                self._faults.add(self._first_lines[place], cause, table)
        self._plays.clear()
        rows = len(self._sets)
        return LogColumns(
            column_of(self._sets, np.int32, rows, 0),
            column_of(self._values, np.float64, rows, 0),
            column_of(self._counts, np.int64, rows, 1),
            column_of(self._times, np.float64, rows, 0),
            column_of(self._digests, np.uint64, rows, 0),
            column_of(self._has_id, np.bool_, rows, "play" in table.places),
            np.arange(rows, dtype=np.int32),
        )

    def _set_reader(self, table: Table, layout: Layout) -> Read[int]:
        """Return a function that gives the number of a row's set, with its context marks."""
        fields = [table.places.get(f"context {field}") for field in self._settings.context]

        def read(line: int, cells: list[str]) -> int:
            if layout.flags:
                items = self.cells.numbers(_flagged(table, layout, cells))
            else:
                texts = [table.text(cells[place]) for place in layout.slots]
                texts = texts[:1] + [text for text in texts[1:] if text not in EMPTY_SLOTS]
                items = frozenset().union(*map(self.cells.items, [*filter(None, texts)] or [""]))
            if fields:
                values = ("" if place is None else table.text(cells[place]) for place in fields)
                items |= self.cells.segment(*values)
            return self.known.number(items)

        places = [*layout.flags, *layout.slots, *(place for place in fields if place is not None)]
        cached = _cached(read, places)

        def unless_total(line: int, cells: list[str]) -> int:
            """Refuse a row that is labelled as a total, whose cells could pass for plays."""
            if any(is_total(cells[place]) for place in labels):
                raise InputError("this is a total")
            return cached(line, cells)

        labels = [*layout.unused, *(table.places[n] for n in ("time", "id") if n in table.places)]
        return unless_total if layout.flags or layout.is_aggregated else cached

    def _reward_reader(self, table: Table) -> Read[tuple[float, int]]:
        """Return a function that gives a row's mean reward and its number of plays."""
        name = "total" if "total" in table.places else "reward"
        place = table.places[name]
        is_joined = "play" in table.places

        def read(line: int, cells: list[str]) -> tuple[float, int]:
            is_blank = not cells[place].strip()
            if is_joined and is_blank:
                return NO_REWARD, 1
            count = 1
            if "count" in table.places:
                plays = table.read("count", line, cells, read_count)
                if not plays:
                    return self._of_no_plays(table, name, line, cells), 0
                count = checked_mean_of(float(plays)) or 1
            value = self.cells.number(table, name, line, cells)
            value = value / count if name == "total" else value
            self.cells.check_range(table, line, value)
            return value, count

        places = [table.places[each] for each in (name, "count") if each in table.places]
        return _cached(read, places + table.unit_places)

    def _of_no_plays(self, table: Table, name: str, line: int, cells: list[str]) -> float:
        """Return the value of a row with no plays, which may be unreadable, like #DIV/0!.

        Raises InputError if the row has a total other than 0.
        """
        value = 0.0
        with suppress(InputError):
            value = self.cells.number(table, name, line, cells)
        if name == "total" and value:
            raise InputError(f"there is a total of {in_full(value)}, but no play")
        return value

    def _time_reader(self, table: Table, layout: Layout) -> Read[float] | None:
        """Return a function that gives a row's time, or None if the log has no times."""
        if not layout.style:
            return None
        place = table.places["time"]
        clock = table.places.get("clock")
        is_serial = layout.style == "serial"

        def read(line: int, cells: list[str]) -> float:
            try:
                text = cells[place].strip()
                time = read_serial(text) if is_serial else read_time(text, layout.day_first)
                if clock is not None:
                    text = cells[clock].strip()
                    time += 3600 * int(text) if text.isdecimal() else read_time(text)
            except ValueError as fault:
                if self._strict or is_total(cells[place]):
                    raise InputError(f"the time {cells[place]!r:.60} {fault}") from None
                self.untimed += 1
                return 0.0
            return time

        return read

    def _join(
        self,
        table: Table,
        line: int,
        cells: list[str],
        number: int,
        value: float,
        count: int,
        time: float,
    ) -> bool:
        """Merge a row into the play that it names, and return True.

        For a play's first row it returns False, and the caller must append that row. Raises
        InputError if the row disagrees with the play's earlier rows.
        """
        if not (name := table.text(cells[table.places["play"]])):
            raise InputError(f"the {table.title('play')} is missing")
        if (place := self._plays.get(name)) is None:
            self._begin(name, line)
            return False
        if self._sets[place] == INVALID:
            return True
        if time and self._times[place] and abs(time - self._times[place]) > LONGEST_PLAY:
            raise InputError(f"the rows of the play {name!r:.60} are over 12 hours apart")
        if (union := self._union(self._sets[place], number)) == INVALID:
            raise InputError(f"the rows of the play {name!r:.60} differ in their context")
        self._sets[place] = union
        earlier = self._values[place]
        if math.isnan(earlier):
            self._values[place] = value
            if self._counts:
                self._counts[place] = count
        elif not math.isnan(value) and earlier != value:
            raise InputError(
                f"the play {name!r:.60} has the reward {in_full(value)} here, but "
                f"{in_full(earlier)} before; give the reward of its whole set on each row, or once"
            )
        return True

    def _begin(self, name: str, line: int) -> None:
        self._plays[name] = len(self._sets)
        self._first_lines.append(line)

    def _invalidate(self, name: str, line: int) -> bool:
        """Discard the play of a bad row, since its other rows would give the wrong set.

        Returns True if this was the play's first row; the caller must then append an invalid row.
        """
        if name in self._plays:
            self._sets[self._plays[name]] = INVALID
            return False
        self._begin(name, line)
        return True

    def _unite(self, first: int, second: int) -> int:
        """Return the number of the union of two sets, or INVALID if their contexts differ."""
        ours = self.known[first]
        theirs = self.known[second]
        return self.known.number(ours | theirs) if marks(ours) == marks(theirs) else INVALID


def _flagged(table: Table, layout: Layout, cells: list[str]) -> Iterator[str]:
    """Yield the ids of the items whose indicator columns say that they were played."""
    for place, name in layout.flags.items():
        if (played := PLAYED.get(text := table.text(cells[place]).lower())) is None:
            raise InputError(f"under {name!r:.60}, {text!r:.40} is neither 1 nor 0")
        if played:
            yield name


def _identifying_columns(table: Table, layout: Layout) -> list[int]:
    """Return the columns that go into a row's digest. An ambiguous date is hashed as text."""
    names = ["play", "id", *(["time", "clock"] if layout.style == "local" else [])]
    return [*(table.places[name] for name in names if name in table.places), *layout.others]


def _cached(read: Read[T], places: list[int]) -> Read[T]:
    """Cache a function of a row by the row's cells at these indices.

    A number from a typed format equals its text but may mean something else, so if the first cell
    is such a number, its unit is part of the key.
    """
    key_of = itemgetter(*places)
    known = dict[object, T]()

    def cached(line: int, cells: list[str]) -> T:
        key = key_of(cells)
        if type(cell := cells[places[0]]) is Numeric:
            key = key, cell.unit
        if (result := known.get(key)) is None:
            result = read(line, cells)
            if len(known) < REMEMBERED:
                known[key] = result
        return result

    return cached
