"""Finds the rows of an items file that sum up others. It takes both a name and a cost to be one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple

from cetcd.files.clutter import is_total, mentions_total

_AVERAGE = re.compile(r"\W*(average|avg|mean|all|durchschnitt|mittelwert|moyenne)\W*", re.I)
_FIGURE = re.compile(r"\W*(min(imum)?|max(imum)?|count|median|std|vat|tax|generated)\b.*", re.I)


class Entry(NamedTuple):
    """`name` is a row's id, or else its first text."""

    name: str
    has_id: bool
    cost: Decimal | None


def summing_rows(entries: Sequence[Entry]) -> set[int]:
    """The places of those whose cost is that of all items, or of the run before or after them.

    One such row among the last ones takes the other figures there along, like a maximum.
    """
    last = set(takewhile(lambda n: _is_figure(entries[n]), reversed(range(len(entries)))))
    plain = {n for n, entry in enumerate(entries) if _is_plain(entry)}
    named = plain | last | {n for n, entry in enumerate(entries) if mentions_total(entry.name)}
    # An item that is only named like a total is among what the real ones sum up.
    found = {n for each in (named, plain | last, plain) for n in _confirmed(entries, each, last)}
    return found | {place for place in last if place > min(found & last, default=place)}


def _confirmed(entries: Sequence[Entry], suspects: set[int], last: set[int]) -> Iterator[int]:
    if not suspects:
        return
    costs = [None if place in suspects else entry.cost for place, entry in enumerate(entries)]
    sums = [Decimal(0), *accumulate(cost or Decimal(0) for cost in costs)]
    counts = [0, *accumulate(int(cost is not None) for cost in costs)]
    runs = [(a + 1, b) for a, b in pairwise([-1, *sorted(suspects), len(entries)])]
    for place, beside in zip(sorted(suspects), pairwise(runs), strict=True):
        entry = entries[place]
        if entry.cost is None:
            if (place == 0 or place in last) and is_total(entry.name) and entry.name != "sum":
                yield place
            continue
        if place in last and _is_average(entry, entry.cost, sums[-1], counts[-1]):
            yield place
        # An item may well cost as much as one other, but a table of subtotals has such runs.
        is_subtotal = entry.name.casefold().endswith("total") and len(suspects) > 1
        fewest = 1 if is_subtotal or (is_total(entry.name) and len(entries) == 2) else 2
        for start, end in (0, len(entries)), *beside:
            count = counts[end] - counts[start]
            if count >= fewest and _is_sum(entry, entry.cost, sums[end] - sums[start], count):
                yield place


def _is_sum(entry: Entry, cost: Decimal, total: Decimal, count: int) -> bool:
    """Each of the costs may have been rounded for show, and the total from what they were."""
    if not _is_plain(entry):
        return cost == total and mentions_total(entry.name)
    return abs(cost - total) <= min(_last_digit(cost) * (count + 1) / 2, total / 20)


def _is_average(entry: Entry, cost: Decimal, total: Decimal, count: int) -> bool:
    rounding = _last_digit(cost) / 2 if _last_digit(cost) < 1 else 0
    is_named = bool(_AVERAGE.fullmatch(entry.name))
    return is_named and count > 2 and abs(cost - total / count) <= rounding


def _last_digit(number: Decimal) -> Decimal:
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def _is_plain(entry: Entry) -> bool:
    return not entry.has_id or is_total(entry.name)


def _is_figure(entry: Entry) -> bool:
    named = _AVERAGE.fullmatch(entry.name) or _FIGURE.fullmatch(entry.name)
    return bool(named) or _is_plain(entry) or mentions_total(entry.name)
