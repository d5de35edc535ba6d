"""Cuts a log into entries for the journal, and those into pieces that each fit one commit.

An entry has the rows of one set at about one time. Sets are ordered by their hashes, which shuffles
them: guided learns a large log in batches, and a batch of similar sets would show no differences.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.history import BATCH, ENTRIES_AT_ONCE, VALUES_AT_ONCE
from cetcd.campaign.journal import Rewarded
from cetcd.imports.columns import LogColumns, Sets

Places: TypeAlias = NDArray[np.intp]

MOST_TIMES = 10_000  # distinct times, over all sets; beyond that, neighbouring rows share a time


def cut(columns: LogColumns, set_hashes: NDArray[Any], is_old: NDArray[Any]) -> list[list[Places]]:
    """Return a list of pieces, each a list of entries, each an array of row indices.

    `is_old` marks the rows that were counted before. No piece has both old rows and new ones.
    """
    keys = (
        _time_buckets(columns, len(set_hashes)),
        columns.counts,
        set_hashes[columns.sets],
        ~is_old,
    )
    order = np.lexsort(keys)
    begins = np.zeros(columns.rows, bool)
    begins[::BATCH] = True
    for key in keys:
        begins[1:] |= np.diff(key[order]) != 0
    starts = np.flatnonzero(begins)
    entries = np.split(order, starts[1:])
    pieces = np.arange(len(starts)) // ENTRIES_AT_ONCE + starts // VALUES_AT_ONCE
    borders = np.flatnonzero(np.diff(pieces + ~is_old[order[starts]])) + 1
    return [entries[first:end] for first, end in pairwise([0, *borders, len(entries)])]


def rewards_of(
    entries: list[Places], columns: LogColumns, known: Sets, offsets: NDArray[np.float64]
) -> Iterator[Rewarded]:
    """Yield the journal entry for each array of rows. `offsets` are from `level_offsets`."""
    for rows in entries:
        first = rows[0]
        yield Rewarded(
            0,
            known[columns.sets[first]],
            columns.values[rows].tolist(),
            imported=True,
            played=float(columns.times[first]) or None,
            mean_of=int(columns.counts[first]),
            lift=float(offsets[rows].mean() if len(rows) > 1 else offsets[first]) or None,
        )


def _time_buckets(columns: LogColumns, sets: int) -> NDArray[np.float64]:
    """Return a key for each row's time, coarsened so that there are about MOST_TIMES entries."""
    times = columns.times
    if columns.rows <= MOST_TIMES or not (known := times[times > 0]).size:
        return times
    if (each := MOST_TIMES // sets) < 2:
        return np.zeros(columns.rows)
    buckets: NDArray[np.float64] = (times - known.min()) // (np.ptp(known) / each or 1)
    return buckets
