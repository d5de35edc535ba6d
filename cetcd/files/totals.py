"""Finds the rows of an items file that sum up others. It takes both a name and a cost to be one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import NamedTuple

from cetcd.files.clutter import is_total, mentions_total

_AVERAGE = re.compile(r"\W*(average|avg|mean|durchschnitt|mittelwert|moyenne)\W*", re.IGNORECASE)


class Entry(NamedTuple):
    """`name` is a row's id, or else its first text."""

    name: str
    has_id: bool
    cost: Decimal | None


def summing_rows(entries: Sequence[Entry]) -> Iterator[int]:
    """The places of those whose cost is that of all items, or of the run before or after them."""
    suspects = [place for place, entry in enumerate(entries) if _is_suspect(entry)]
    # An item that is only named like a total is among what the real ones sum up.
    for skipped in suspects, [place for place in suspects if _is_plain(entries[place])]:
        yield from _confirmed(entries, skipped)


def _confirmed(entries: Sequence[Entry], suspects: list[int]) -> Iterator[int]:
    if not suspects:
        return
    apart = set(suspects)
    costs = [None if place in apart else entry.cost for place, entry in enumerate(entries)]
    sums = [Decimal(0), *accumulate(cost or Decimal(0) for cost in costs)]
    counts = [0, *accumulate(int(cost is not None) for cost in costs)]
    runs = [(a + 1, b) for a, b in pairwise([-1, *suspects, len(entries)])]
    for number, place in enumerate(suspects):
        entry = entries[place]
        if entry.cost is None:
            is_outer = not 0 < place < len(entries) - 1
            yield from [place] * (is_outer and is_total(entry.name) and entry.name != "sum")
            continue
        for start, end in (0, len(entries)), runs[number], runs[number + 1]:
            if _sums_up(entry, entry.cost, sums[end] - sums[start], counts[end] - counts[start]):
                yield place
                break


def _sums_up(entry: Entry, cost: Decimal, total: Decimal, count: int) -> bool:
    if count < (1 if is_total(entry.name) else 2):
        return False
    last_digit = Decimal(1).scaleb(int(cost.as_tuple().exponent))
    if _AVERAGE.fullmatch(entry.name):
        return count > 2 and abs(cost - total / count) <= last_digit / 2 * (last_digit < 1)
    # Each of the costs may have been rounded for show, and the total from what they were.
    rounding = min(last_digit * (count + 1) / 2, total / 20)
    return abs(cost - total) <= (rounding if _is_plain(entry) else 0)


def _is_suspect(entry: Entry) -> bool:
    return _is_plain(entry) or mentions_total(entry.name)


def _is_plain(entry: Entry) -> bool:
    return not entry.has_id or is_total(entry.name) or bool(_AVERAGE.fullmatch(entry.name))
