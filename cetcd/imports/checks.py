"""Checks of a whole log: for rows that belong to one play, duplicates, and miscounted plays."""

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
from cetcd.imports.identity import hash_rows, repeats
from cetcd.imports.layout import Layout, may_join_rows
from cetcd.problem.context import unmarked


def how_to_join(table: Table) -> str:
    """Return the advice on how to join the rows that share an id into one play."""
    return f"give --play-column {shlex.quote(table.title('id'))}"


class Checks:
    def __init__(self, table: Table, layout: Layout, columns: LogColumns, known: Sets) -> None:
        self._table = table
        self._layout = layout
        self._columns = columns
        self._known = known

    def run(self, named: Mapping[str, str]) -> LogColumns:
        """Return the rows without duplicates. Raise or warn if the log seems to be misread.

        `named` holds the columns that the user named, which are not questioned.
        """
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
        """The number of items in each row's set."""
        sizes: NDArray[np.int64] = np.array([len(unmarked(items)) for items in self._known])
        return sizes[self._columns.sets]

    def _refuse_sizes_for_counts(self) -> None:
        """Raise InputError if the column taken for the plays always equals the size of the set."""
        table = self._table
        counts = self._columns.counts
        if len(counts) > 2 and counts.max() > 1 and (counts == self._sizes).all():
            raise table.error(
                table.header.line,
                f"each row's {table.title('count')} is the number of its items; if those are its "
                "plays, name it with --count-column, and if not, give --count-column off",
            )

    def _seems_long(self) -> bool:
        """Whether the log seems to be in long format, with a row for each item of a play.

        It does if rows that share their time and other cells also share a reward, but never an
        item.
        """
        columns = self._columns
        if not (self._layout.style or self._layout.others) or self._sizes.max() > 1:
            return False
        plays = hash_rows(columns.digests, columns.times)
        return (
            columns.rows > len(np.unique(plays)) == len(np.unique(hash_rows(plays, columns.values)))
            and not repeats(hash_rows(plays, columns.sets.astype(np.int64))).any()
        )

    def _without_copies(self) -> LogColumns:
        """Drop each row that equals an earlier one in its id, time, set and figures.

        Raises InputError if rows of one item each share an id, and so may be one play.
        """
        table = self._table
        columns = self._columns
        if not repeats(columns.digests[columns.has_id]).any():
            return columns
        rest = columns.sets.astype(np.int64), columns.times, columns.values, columns.counts
        is_copy = columns.has_id & (repeats(hash_rows(columns.digests, *rest)) > 0)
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

    def _warn(self, warning: str) -> None:
        warnings.warn(f"{self._table.source}: {warning}", stacklevel=1)
