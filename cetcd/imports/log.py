"""A log that is not an export: read, checked as a whole, and identified by hashes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.history import Fingerprints, History
from cetcd.files.header import title_key
from cetcd.files.table import Table
from cetcd.formatting import counted
from cetcd.imports.checks import Checks, how_to_join
from cetcd.imports.columns import LogColumns
from cetcd.imports.faults import Faults
from cetcd.imports.identity import Digests, digest, hash_rows, name_by_rewards, name_of, repeats
from cetcd.imports.layout import OFF, lay_out, may_join_rows
from cetcd.imports.level import level_offsets
from cetcd.imports.pieces import Places, cut, rewards_of
from cetcd.imports.reader import INVALID, Reader


class Log:
    """A user's log, which the constructor reads and checks in full.

    `named` holds the titles that the user gave for columns. Rows of logs with different values of
    `source` are never taken for the same row.
    """

    def __init__(
        self,
        tables: list[Table],
        settings: Settings,
        named: Mapping[str, str],
        source: str,
        faults: Faults,
        advance: Callable[[int], None],
    ) -> None:
        self._settings = settings
        self._source = source
        first = tables[0]
        self._table = first
        self.layout = lay_out(first, named, list(settings.catalogue.index), settings.context)
        if may_join_rows(first):
            faults.advice = f" If a play has a row for each item, {how_to_join(first)}."
        elif self.layout.is_aggregated and "reward" in first.places:
            faults.advice = (
                " For sums give --total-column, and for single plays --count-column off."
            )
        reader = Reader(settings, faults, advance, strict=named.get("time", OFF) != OFF)
        self._ends = []  # of each table's rows
        for table in tables:
            table.places = first.places
            if settings.reward_range[1] <= 1:  # Clicks and rates are in no currency.
                table.unit_places = []
            self._ends.append(reader.read(table, self.layout))
        self.cells = reader.cells
        self._known = reader.known
        self._as_read = reader.finish(first)
        if reader.untimed:
            warnings.warn(
                f"{first.source}: no time can be read in {counted(reader.untimed, 'row')}, "
                "whose rewards count without one",
                stacklevel=1,
            )
        self._set_hashes = np.frombuffer(b"".join(map(digest, self._known.packed)), np.uint64)
        self._as_read = self._as_read.only(self._as_read.sets != INVALID)
        self._columns = self._as_read.only(self._as_read.counts > 0)
        if self.rows:
            self._columns = Checks(first, self.layout, self._columns, self._known).run(named)

    @property
    def rows(self) -> int:
        return self._columns.rows

    @property
    def plays(self) -> int:
        return int(self._columns.counts.sum())

    @property
    def is_empty(self) -> bool:
        return not self.rows

    @property
    def span(self) -> tuple[float, float] | None:
        """The earliest and the latest known time, or None if no row has a time."""
        times = self._columns.times[self._columns.times > 0]
        return (float(times.min()), float(times.max())) if len(times) else None

    def pieces(self, earlier: Mapping[str, int]) -> Iterator[History]:
        """Yield the log in pieces that each fit one commit.

        `earlier` has the name and length of each log that was imported under format 1. This log may
        be one of those with rows added, and the old rows are then marked as counted.
        """
        columns = self._summed() if self._rows_may_grow else self._columns
        fingerprints = self._fingerprints(columns)
        whole = self._history(columns, fingerprints)
        is_old = self._in_earlier(earlier)[columns.places]
        columns = columns._replace(values=columns.values.clip(*self._settings.reward_range))
        offsets = np.broadcast_to(0.0, columns.rows)
        if self.layout.style and self._settings.capabilities.moving_level:
            offsets = level_offsets(
                self._known, columns.sets, columns.times, columns.counts, columns.values
            )
        for entries in (pieces := cut(columns, self._set_hashes, is_old)):
            rows = np.concatenate(entries)
            yield replace(
                whole,
                rewards=list(rewards_of(entries, columns, self._known, offsets)),
                last=entries is pieces[-1],
                fingerprints=self._stored(columns, fingerprints, rows)
                if self.layout.tells_rows_apart
                else None,
                counted=bool(is_old[rows[0]]),
            )

    @property
    def _rows_may_grow(self) -> bool:
        """Whether a later log may have the same row with more plays, as in a daily report."""
        return self.layout.is_aggregated and self.layout.tells_rows_apart

    def _row_keys(self, columns: LogColumns) -> Digests:
        """Hash each row's set, source, time and other cells, but not its reward or its plays."""
        source = np.frombuffer(digest(self._source.encode(errors="replace")), np.uint64)
        times = columns.times.round(3) if self.layout.has_exact_times else np.zeros(1)
        return hash_rows(self._set_hashes[columns.sets], source, times, columns.digests)

    def _summed(self) -> LogColumns:
        """Merge rows with the same key, since a later log could not show which of them grew."""
        columns = self._columns
        _, firsts, owners = np.unique(
            self._row_keys(columns), return_index=True, return_inverse=True
        )
        if len(firsts) == columns.rows:
            return columns
        counts = np.bincount(owners, columns.counts)
        values = np.bincount(owners, columns.counts * columns.values) / counts
        return columns.only(firsts)._replace(counts=counts.astype(np.int64), values=values)

    def _fingerprints(self, columns: LogColumns) -> Digests:
        """Return the fingerprint by which a later import recognises each row.

        A row with an id, or a dated row of many plays, keeps its fingerprint when its figures
        change.
        """
        fingerprints = self._row_keys(columns)
        values = columns.values + 0.0  # so that -0 is 0
        if not self.layout.tells_rows_apart:
            return hash_rows(fingerprints, values, columns.counts)
        if self._rows_may_grow:
            return fingerprints
        fingerprints = hash_rows(fingerprints, np.where(columns.has_id, 0.0, values))
        return hash_rows(
            fingerprints,
            repeats(fingerprints, values) if self.layout.has_id else repeats(fingerprints),
        )

    def _history(self, columns: LogColumns, fingerprints: Digests) -> History:
        """Return a piece with the whole log's names and contexts, and no rewards."""
        layout = self.layout
        by_rewards = self._name(self._as_read)
        others = [title_key(self._table.header.titles[place]) for place in layout.others]
        # A sum does not depend on the rows' order.
        content = int(hash_rows(fingerprints, columns.values + 0.0, columns.counts).sum())
        kind = others, layout.has_id, layout.style, layout.is_aggregated
        return History(
            name_of("log", by_rewards, content),
            [],
            contexts=[*self.cells.contexts.values()],
            by_rewards=None if self._source else by_rewards,
            by_columns=name_of("columns", by_rewards, kind),
            is_aggregated=layout.is_aggregated,
        )

    def _name(self, columns: LogColumns) -> str:
        """Return the name that format 1 gives these rows, from their sets and rewards alone."""
        order = np.argsort(columns.sets, kind="stable")
        numbers, starts = np.unique(columns.sets[order], return_index=True)
        values = columns.values[order].clip(*self._settings.reward_range)
        ends = np.append(starts[1:], columns.rows)
        listed = [sorted(self._known[number]) for number in numbers.tolist()]
        return name_by_rewards(
            (listed[n], np.sort(values[starts[n] : ends[n]], kind="stable").tolist())
            for n in sorted(range(len(listed)), key=listed.__getitem__)
        )

    def _in_earlier(self, earlier: Mapping[str, int]) -> NDArray[np.bool_]:
        """Return a mask, in reading order, of the rows that the `earlier` logs held.

        Each of those logs is sought as a run of rows from the top, the bottom or the earliest time.
        If rows have no id or date, only a log that is the whole first sheet is recognised.
        """
        read = self._as_read
        is_old = np.zeros(self._ends[-1], bool)
        if self._source or not earlier:
            return is_old
        down = np.arange(read.rows)
        for order in down, down[::-1], np.argsort(read.times, kind="stable"):
            for name, length in earlier.items():
                is_possible = self.layout.tells_rows_apart or length == self._ends[0]
                if is_possible and length <= len(order) and length != read.rows:
                    part = read.only(order[:length])
                    if self._name(part) == name:
                        is_old[part.places] = True
                        order = order[length:]
        return is_old

    def _stored(self, columns: LogColumns, fingerprints: Digests, rows: Places) -> Fingerprints:
        """Return these rows' fingerprints in stored form, with their range of sets and of times."""
        first, last = (self._set_hashes[columns.sets[rows[[0, -1]]]] >> np.uint64(1)).tolist()
        span = float(columns.times[rows].min()), float(columns.times[rows].max())
        stored = fingerprints[rows].astype("<u8").tobytes()
        return Fingerprints(stored, (first, last), span, self.layout.has_exact_times)
