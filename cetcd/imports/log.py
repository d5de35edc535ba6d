"""A log that is no export: checked as a whole, named, and cut into pieces."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.history import BATCH, ENTRIES_AT_ONCE, VALUES_AT_ONCE, History, Prints
from cetcd.campaign.journal import Rewarded
from cetcd.campaign.settings import Settings
from cetcd.files.header import title_key
from cetcd.files.table import Table
from cetcd.files.times import LATEST
from cetcd.formatting import counted
from cetcd.imports import identity
from cetcd.imports.faults import Faults
from cetcd.imports.layout import OFF, lay_out, may_join_rows
from cetcd.imports.level import lifts
from cetcd.imports.reader import SPOILT, Reader
from cetcd.problem.context import unmarked

MOST_MOMENTS = 10_000  # of all sets together; beyond that, neighbouring rows share theirs


class Log:
    """`named` are the titles that the user gave. Logs of another `source` share no row."""

    def __init__(
        self,
        tables: list[Table],
        settings: Settings,
        named: Mapping[str, str],
        source: str,
        faults: Faults,
        advance: Callable[[int], None],
    ) -> None:
        self._settings, self._source, self._table = settings, source, tables[0]
        reader = Reader(settings, faults, advance, strict=named.get("time", OFF) != OFF)
        self.cells, self._known = reader.cells, reader.known
        for table in tables:
            self.layout = lay_out(table, named, list(settings.catalogue.index), settings.context)
            if may_join_rows(table):
                faults.advice = f" If a play has a row for each item, {self._joining()}."
            elif self.layout.is_aggregated and "reward" in table.places:
                faults.advice = " If a row's reward is a sum, name it with --total-column."
            reader.read(table, self.layout)
        reader.finish(tables[0])
        if reader.untimed:
            warnings.warn(
                f"{tables[0].source}: no time can be read in {counted(reader.untimed, 'row')}, "
                "whose rewards count without one",
                stacklevel=1,
            )

        sets = np.frombuffer(reader.sets, np.int32)
        self._sets: NDArray[Any] = sets
        self._values = _column(reader.values, np.float64, len(sets), 0)
        self._times = _column(reader.times, np.float64, len(sets), 0)
        self._counts = _column(reader.counts, np.int64, len(sets), 1)
        self._digests = _column(reader.digests, np.uint64, len(sets), 0)
        self._keep(sets != SPOILT)
        packed = b"".join(map(identity.digest, self._known.packed))
        self._set_prints = np.frombuffer(packed, np.uint64)
        if len(self._sets):
            self._check_whole(named)

    @property
    def rows(self) -> int:
        return len(self._sets)

    @property
    def plays(self) -> int:
        return int(self._counts.sum())

    @property
    def is_empty(self) -> bool:
        return not self.rows

    def pieces(self, earlier: Mapping[str, int]) -> Iterator[History]:
        """`earlier` has the name and length of logs of format 1, which this may have grown from."""
        prints = self._prints()
        whole = self._history(prints)
        is_old = np.zeros(self.rows, bool)
        for name, length in earlier.items() if self.layout.tells_rows_apart else ():
            for part in slice(length), slice(-length, None):
                if length < self.rows and not self._source and self._name(part) == name:
                    is_old[part] = True
        yield from self._cut(whole, prints, is_old)

    def _keep(self, kept: NDArray[np.bool_]) -> None:
        if not kept.all():
            columns = self._sets, self._values, self._times, self._counts, self._digests
            self._sets, self._values, self._times, self._counts, self._digests = (
                column[kept] for column in columns
            )

    def _joining(self) -> str:
        return f"give --play-column {shlex.quote(self._table.title('id'))}"

    def _check_whole(self, named: Mapping[str, str]) -> None:
        """What no single row shows."""
        table, places = self._table, self._table.places
        is_guess = "count" in places and "count" not in named and self.rows > 2
        if is_guess and self._counts.max() > 1 and (self._counts == self._sizes()).all():
            raise table.error(
                table.header.line,
                f"each row's {table.title('count')} is the number of its items; if those are its "
                f"plays, name it with --count-column, and if not, give --count-column off",
            )
        if "id" in places:
            self._check_ids()
        elif "play" not in named and not self.layout.is_aggregated and self._seems_long():
            warnings.warn(
                f"{table.source}: rows of one item each agree in all else, and each is taken for a "
                "play; if they belong together, give --play-column, and if not, --play-column off",
                stacklevel=1,
            )

    def _seems_long(self) -> bool:
        """Whether rows that share their time and other cells also share a reward, but no item."""
        if not (self.layout.style or self.layout.others) or self._sizes().max() > 1:
            return False
        plays = identity.mixed(self._digests, self._times)
        count = len(np.unique(plays))
        return (
            count < self.rows
            and count == len(np.unique(identity.mixed(plays, self._values)))
            and not identity.repeats(self._alike()).any()
        )

    def _check_ids(self) -> None:
        table = self._table
        has_id = self._digests != np.frombuffer(identity.digest_of_cells([0], [""]), np.uint64)
        if not (identity.repeats(self._digests) * has_id).any():
            return
        is_copy = has_id & (identity.repeats(identity.mixed(self._alike(), self._values)) > 0)
        if may_join_rows(table) and self._sizes().max() == 1:
            once = has_id & ~is_copy
            if identity.repeats(self._digests[once]).any():
                raise table.error(
                    table.header.line,
                    f"rows of one item each share their {table.title('id')}; if they are one "
                    f"play, {self._joining()}, and if each is a play, --play-column off",
                )
        if copies := int(is_copy.sum()):
            self._keep(~is_copy)
            warnings.warn(
                f"{table.source}: left out {counted(copies, 'row')} with the same "
                f"{table.title('id')}, items and reward as another; to count those too, give "
                "--play-column off",
                stacklevel=1,
            )

    def _sizes(self) -> NDArray[np.int64]:
        sizes: NDArray[np.int64] = np.array([len(unmarked(s)) for s in self._known])[self._sets]
        return sizes

    @property
    def _has_exact_times(self) -> bool:
        return self.layout.style not in (None, "local")

    @property
    def _has_id(self) -> bool:
        return not {"id", "play"}.isdisjoint(self._table.places)

    def _alike(self) -> identity.Prints:
        """What rows have in common that differ only in what they earned."""
        source = np.frombuffer(identity.digest(self._source.encode(errors="replace")), np.uint64)
        times = self._times.round(3) if self._has_exact_times else np.zeros(1)
        return identity.mixed(self._set_prints[self._sets], source, times, self._digests)

    def _prints(self) -> identity.Prints:
        """A row with an id, or of many plays, stays the same row when its figures change."""
        prints = self._alike()
        if not self.layout.tells_rows_apart:
            return identity.mixed(prints, self._values + 0.0, self._counts)
        if self.layout.is_aggregated or self._has_id:
            return identity.mixed(prints, identity.repeats(prints, self._values, self._counts))
        prints = identity.mixed(prints, self._values + 0.0)
        return identity.mixed(prints, identity.repeats(prints))

    def _history(self, prints: identity.Prints) -> History:
        titles, by_rewards = self._table.header.titles, self._name(slice(None))
        columns = [title_key(titles[place]) for place in self.layout.others]
        # A sum does not depend on the rows' order.
        content = int(identity.mixed(prints, self._values + 0.0, self._counts).sum())
        return History(
            identity.name_of("log", by_rewards, content),
            [],
            contexts=[*self.cells.contexts.values()],
            by_rewards=None if self._source else by_rewards,
            by_columns=identity.name_of(
                "columns", by_rewards, columns, self._has_id, self.layout.style
            ),
        )

    def _name(self, part: slice) -> str:
        sets, values = self._sets[part], self._values[part].clip(*self._settings.reward_range)
        order = np.argsort(sets, kind="stable")
        numbers, starts = np.unique(sets[order], return_index=True)
        ends, values = np.append(starts[1:], len(sets)), values[order]
        listed = [sorted(self._known[number]) for number in numbers.tolist()]
        return identity.name_by_rewards(
            (listed[n], np.sort(values[starts[n] : ends[n]], kind="stable").tolist())
            for n in sorted(range(len(listed)), key=listed.__getitem__)
        )

    def _cut(
        self, whole: History, prints: identity.Prints, is_old: NDArray[np.bool_]
    ) -> Iterator[History]:
        """An entry has the rows of one set at about one time. Sets come in the order of their
        prints: guided learns a large log in batches, and a batch of like sets shows nothing."""
        values, lift = self._values.clip(*self._settings.reward_range), np.zeros(self.rows)
        if self.layout.style and self._settings.strategy == "guided":
            lift = lifts(self._known, self._sets, self._times, self._counts, values)
        keys = self._moments(), self._counts, self._set_prints[self._sets], ~is_old
        order = np.lexsort(keys)
        begins = np.zeros(self.rows, bool)
        begins[::BATCH] = True
        for key in keys:
            begins[1:] |= np.diff(key[order]) != 0
        starts = np.append(np.flatnonzero(begins), self.rows)
        entry_lifts = np.add.reduceat(lift[order], starts[:-1]) / np.diff(starts)
        places = np.arange(len(starts) - 1)
        piece = (
            places // ENTRIES_AT_ONCE + starts[:-1] // VALUES_AT_ONCE + ~is_old[order[starts[:-1]]]
        )
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(piece)) + 1), len(places)]):
            rows, cuts = order[starts[first] : starts[end]], starts[first : end + 1] - starts[first]
            listed = values[rows].tolist()
            rewards = [
                self._entry(row, listed[start:stop], each)
                for row, (start, stop), each in zip(
                    rows[cuts[:-1]].tolist(),
                    pairwise(cuts.tolist()),
                    entry_lifts[first:end].tolist(),
                    strict=True,
                )
            ]
            yield whole.piece(
                rewards,
                last=bool(end == len(places)),
                prints=self._prints_of(prints, rows) if self.layout.tells_rows_apart else None,
                counted=bool(is_old[rows[0]]),
            )

    def _moments(self) -> NDArray[np.float64]:
        if self.rows <= MOST_MOMENTS or not (known := self._times[self._times > 0]).size:
            return self._times
        each = MOST_MOMENTS // len(self._set_prints)
        if each < 2:
            return np.zeros(self.rows)
        moments: NDArray[np.float64] = (self._times - known.min()) // (np.ptp(known) / each or 1)
        return moments

    def _entry(self, row: int, values: list[float], lift: float) -> Rewarded:
        items, count = self._known[self._sets[row]], int(self._counts[row])
        played = float(self._times[row]) or None
        return Rewarded(0, items, values, imported=True, played=played, mean_of=count, lift=lift)

    def _prints_of(self, prints: identity.Prints, rows: NDArray[np.intp]) -> Prints:
        sets, times = self._set_prints[self._sets[rows[[0, -1]]]] >> np.uint64(1), self._times[rows]
        earliest, latest = times.min() - 1, times.max() + 1
        span = (float(earliest), float(latest)) if self._has_exact_times else (-1, LATEST)
        return Prints(prints[rows].astype("<u8").tobytes(), (int(sets[0]), int(sets[1])), span)


def _column(buffer: Any, kind: type[np.generic], rows: int, otherwise: int) -> NDArray[Any]:
    """A column that the log lacks takes no room."""
    return (
        np.frombuffer(buffer, kind) if buffer else np.broadcast_to(np.array(otherwise, kind), rows)
    )
