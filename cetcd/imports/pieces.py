"""Cuts a log into entries for the journal, and those into pieces that each fit one commit.

An entry has the rows of one set at about one time. Sets come in the order of their fingerprints:
guided learns a large log in batches, and a batch of like sets shows no differences.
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

MOST_MOMENTS = 10_000  # of all sets together; beyond that, neighbouring rows share theirs


def cut(columns: LogColumns, set_prints: NDArray[Any], is_old: NDArray[Any]) -> list[list[Places]]:
    """The rows of each entry of each piece. No piece has both old rows and new ones."""
    keys = _moments(columns, len(set_prints)), columns.counts, set_prints[columns.sets], ~is_old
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
    entries: list[Places], columns: LogColumns, known: Sets, lifts: NDArray[np.float64]
) -> Iterator[Rewarded]:
    for rows in entries:
        first = rows[0]
        yield Rewarded(
            0,
            known[columns.sets[first]],
            columns.values[rows].tolist(),
            imported=True,
            played=float(columns.times[first]) or None,
            mean_of=int(columns.counts[first]),
            lift=float(lifts[rows].mean() if len(rows) > 1 else lifts[first]) or None,
        )


def _moments(columns: LogColumns, sets: int) -> NDArray[np.float64]:
    times = columns.times
    if columns.rows <= MOST_MOMENTS or not (known := times[times > 0]).size:
        return times
    if (each := MOST_MOMENTS // sets) < 2:
        return np.zeros(columns.rows)
    moments: NDArray[np.float64] = (times - known.min()) // (np.ptp(known) / each or 1)
    return moments
