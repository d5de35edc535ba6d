"""What no single row of a log shows: that its rows belong together, or repeat one another."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cetcd.files.table import Table
from cetcd.formatting import counted
from cetcd.imports.columns import LogColumns, Sets
from cetcd.imports.identity import mixed, repeats
from cetcd.imports.layout import Layout, may_join_rows
from cetcd.problem.context import unmarked


def how_to_join(table: Table) -> str:
    return f"give --play-column {shlex.quote(table.title('id'))}"


class Checks:
    def __init__(self, table: Table, layout: Layout, columns: LogColumns, known: Sets) -> None:
        self._table, self._layout, self._columns, self._known = table, layout, columns, known

    def run(self, named: Mapping[str, str]) -> LogColumns:
        """Refuses, or warns. Returns the rows that count."""
        if self._layout.is_aggregated and "count" not in named:
            self._refuse_sizes_for_counts()
        if "id" in self._table.places:
            return self._without_copies()
        if "play" not in named and not self._layout.is_aggregated and self._seems_long():
            self._warn(
                "rows of one item each agree in all else, and each is taken for a play; if they "
                "belong together, give --play-column, and if not, --play-column off"
            )
        return self._columns

    @cached_property
    def _sizes(self) -> NDArray[np.int64]:
        sizes: NDArray[np.int64] = np.array([len(unmarked(items)) for items in self._known])
        return sizes[self._columns.sets]

    def _refuse_sizes_for_counts(self) -> None:
        table, counts = self._table, self._columns.counts
        if len(counts) > 2 and counts.max() > 1 and (counts == self._sizes).all():
            raise table.error(
                table.header.line,
                f"each row's {table.title('count')} is the number of its items; if those are its "
                "plays, name it with --count-column, and if not, give --count-column off",
            )

    def _seems_long(self) -> bool:
        """Whether rows that share their time and other cells also share a reward, but no item."""
        columns = self._columns
        if not (self._layout.style or self._layout.others) or self._sizes.max() > 1:
            return False
        plays = mixed(columns.digests, columns.times)
        return (
            columns.rows > len(np.unique(plays)) == len(np.unique(mixed(plays, columns.values)))
            and not repeats(mixed(plays, columns.sets.astype(np.int64))).any()
        )

    def _without_copies(self) -> LogColumns:
        table, columns = self._table, self._columns
        if not repeats(columns.digests[columns.has_id]).any():
            return columns
        rest = columns.sets.astype(np.int64), columns.times, columns.values, columns.counts
        is_copy = columns.has_id & (repeats(mixed(columns.digests, *rest)) > 0)
        is_long = may_join_rows(table) and self._sizes.max() == 1
        if is_long and repeats(columns.digests[columns.has_id & ~is_copy]).any():
            raise table.error(
                table.header.line,
                f"rows of one item each share their {table.title('id')}; if they are one play, "
                f"{how_to_join(table)}, and if each is a play, --play-column off",
            )
        if copies := int(is_copy.sum()):
            self._warn(
                f"left out {counted(copies, 'row')} with the same {table.title('id')}, time, items "
                "and reward as another; to count those too, give --play-column off"
            )
        return columns.only(~is_copy)

    def _warn(self, doubt: str) -> None:
        warnings.warn(f"{self._table.source}: {doubt}", stacklevel=1)
