"""Finds the header: the grid, and the line in it, that has most of the columns that are wanted."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import TypeAlias
from unicodedata import normalize

from cetcd.errors import InputError
from cetcd.files.grid import BrokenQuote, Grid, Titles

Columns: TypeAlias = Mapping[str, Sequence[str]]

HEADER_WITHIN = 50  # lines from the top

_UNIT = re.compile(r"[(\[](.*)[)\]]\s*$|(%)\s*$")


@lru_cache(1024)
def title_key(title: str) -> str:
    """Normalise a title for matching: without case, spaces, separators and a final unit."""
    return _plain(_UNIT.sub("", title))


def title_unit(title: str) -> str:
    """Return the normalised unit at the end of a title, like "eur" for "Price (EUR)", or ""."""
    found = _UNIT.search(title)
    return _plain(found[1] or found[2] or "") if found else ""


def _plain(text: str) -> str:
    return re.sub(r"[\s_#\u200b-]", "", normalize("NFC", text)).casefold()


class Header:
    """A line of a grid, taken as the titles of the columns."""

    def __init__(self, grid: Grid, line: int, titles: list[str]) -> None:
        self.grid = grid
        self.line = line
        self.titles = [title.strip() for title in titles]
        self._places = defaultdict[str, list[int]](list)
        for place, title in enumerate(self.titles):
            self._places[title_key(title)].append(place)

    def places(self, wanted: Iterable[str]) -> list[int]:
        """Return the indices of the columns that match the first wanted title to have a match.

        Columns with exactly the title's unit are preferred, and one with another unit never
        matches.
        """
        for title in wanted:
            alike = self._places.get(title_key(title), [])
            unit = title_unit(title)
            units = {place: title_unit(self.titles[place]) for place in alike}
            exact = [place for place in alike if units[place] == unit]
            if found := exact or [place for place in alike if not (unit and units[place])]:
                return found
        return []

    def count(self, columns: Columns) -> int:
        """Return how many of these columns the header has."""
        return sum(bool(self.places(titles)) for titles in columns.values())


def best_headers(
    source: str, grids: list[Grid], required: Columns, optional: Columns
) -> list[Header]:
    """Return the best header, followed by the best of each other sheet or list that rivals it.

    A rival has as many of the required columns. Raises InputError if there is no header, or if two
    lists of records match equally well.
    """

    def fit(header: Header) -> tuple[int, bool, int, int]:
        titles = header.grid.titles
        return header.count(required), titles is Titles.GIVEN, header.count(optional), titles

    by_part: dict[str, list[Header]] = defaultdict(list)
    broken: list[BrokenQuote] = []
    for grid in grids:
        try:
            by_part[grid.part].extend(_candidates(grid))
        except BrokenQuote as error:
            broken.append(error)
    headers = [max(own, key=lambda h: (fit(h), -h.line)) for own in by_part.values() if own]
    if not headers:
        raise broken[0] if broken else InputError(f"{source} is empty")
    best, *others = sorted(headers, key=fit, reverse=True)
    others = [other for other in others if fit(other)[:2] == fit(best)[:2]]
    if best.count(required) == len(required) and best.grid.records:
        if tied := [other.grid.part for other in others if fit(other) == fit(best)]:
            raise InputError(
                f"{source}: both {best.grid.part or 'the whole'} and {tied[0]} could be the "
                "table; save the one that you mean as a file of its own"
            )
        others = [other for other in others if other.grid.titles is Titles.GIVEN]
    return [best, *others]


def _candidates(grid: Grid) -> Iterator[Header]:
    for line, cells in islice(grid.lines(), 1 if grid.records else HEADER_WITHIN):
        if "".join(cells).strip():
            yield Header(grid, line, cells)
