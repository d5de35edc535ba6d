"""Finds the rows of an items file that are totals. Both a row's name and its cost are evidence."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple

from cetcd.files.data_rows import is_total, mentions_total

_AVERAGE = re.compile(r"\W*(average|avg|mean|all|durchschnitt|mittelwert|moyenne)\W*", re.I)
_FIGURE = re.compile(r"\W*(min(imum)?|max(imum)?|count|median|std|vat|tax|generated)\b.*", re.I)


class Entry(NamedTuple):
    """A row of an items file. `name` is its id or, if it has none, its first cell with text."""

    name: str
    has_id: bool
    cost: Decimal | None


def summing_rows(entries: Sequence[Entry]) -> set[int]:
    """Return the indices of the rows that sum up all items, or the run before or after them.

    If such a row is in the file's footer, the summary rows after it, like a maximum, are included.
    """
    footer = set(takewhile(lambda n: _is_summary(entries[n]), reversed(range(len(entries)))))
    plain = {n for n, entry in enumerate(entries) if _is_plain_total(entry)}
    named = plain | footer | {n for n, entry in enumerate(entries) if mentions_total(entry.name)}
    # An item that is only named like a total is among what the real ones sum up.
    found = {
        n for each in (named, plain | footer, plain) for n in _confirmed(entries, each, footer)
    }
    return found | {place for place in footer if place > min(found & footer, default=place)}


def _confirmed(entries: Sequence[Entry], suspects: set[int], footer: set[int]) -> Iterator[int]:
    """Yield the `suspects` whose cost is a sum or the average of rows that are not suspects.

    `footer` holds the summary rows at the end of the file. A total without a cost is confirmed by
    being there, or on the first row.
    """
    if not suspects:
        return
    costs = [None if place in suspects else entry.cost for place, entry in enumerate(entries)]
    sums = [Decimal(0), *accumulate(cost or Decimal(0) for cost in costs)]
    counts = [0, *accumulate(int(cost is not None) for cost in costs)]
    runs = [(a + 1, b) for a, b in pairwise([-1, *sorted(suspects), len(entries)])]
    for place, beside in zip(sorted(suspects), pairwise(runs), strict=True):
        entry = entries[place]
        if entry.cost is None:
            if (place == 0 or place in footer) and is_total(entry.name) and entry.name != "sum":
                yield place
            continue
        if place in footer and _is_average(entry, entry.cost, sums[-1], counts[-1]):
            yield place
        # An item may well cost as much as one other, but a table of subtotals has such runs.
        is_subtotal = entry.name.casefold().endswith("total") and len(suspects) > 1
        fewest = 1 if is_subtotal or (is_total(entry.name) and len(entries) == 2) else 2
        for start, end in (0, len(entries)), *beside:
            count = counts[end] - counts[start]
            if count >= fewest and _is_sum(entry, entry.cost, sums[end] - sums[start], count):
                yield place


def _is_sum(entry: Entry, cost: Decimal, total: Decimal, count: int) -> bool:
    """Whether a row's cost equals the `total` of `count` other rows.

    A row that is clearly labelled as a total may differ by as much as rounding the costs explains.
    """
    if not _is_plain_total(entry):
        return cost == total and mentions_total(entry.name)
    return abs(cost - total) <= min(_last_digit(cost) * (count + 1) / 2, total / 20)


def _is_average(entry: Entry, cost: Decimal, total: Decimal, count: int) -> bool:
    rounding = _last_digit(cost) / 2 if _last_digit(cost) < 1 else 0
    is_named = bool(_AVERAGE.fullmatch(entry.name))
    return is_named and count > 2 and abs(cost - total / count) <= rounding


def _last_digit(number: Decimal) -> Decimal:
    """Return the place value of a number's last written digit: 0.01 for 2.50."""
    return Decimal(1).scaleb(int(number.as_tuple().exponent))


def _is_plain_total(entry: Entry) -> bool:
    """Whether a row has no id, or has only the label of a total for its id."""
    return not entry.has_id or is_total(entry.name)


def _is_summary(entry: Entry) -> bool:
    """Whether a row's name is that of a total, an average or another summary figure."""
    named = _AVERAGE.fullmatch(entry.name) or _FIGURE.fullmatch(entry.name)
    return bool(named) or _is_plain_total(entry) or mentions_total(entry.name)
