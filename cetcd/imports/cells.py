"""Parses the set, the context and the reward in a row. Exports and other logs share this."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from unicodedata import normalize

from cetcd.campaign.config.settings import Settings, out_of_range
from cetcd.campaign.state.segments import Segments
from cetcd.errors import InputError
from cetcd.files.header import title_key, title_unit
from cetcd.files.lists import ids_in
from cetcd.files.table import Table
from cetcd.problem.context import Context, Segment, read_context, segment_of
from cetcd.problem.items import Items

MOST_ROWS = 10_000_000
REMEMBERED = 1 << 15  # the most distinct cells of a column whose parsed values are cached

TRUTH = dict.fromkeys(["true", "t", "yes", "y"], 1.0) | dict.fromkeys(
    ["false", "f", "no", "n"], 0.0
)


class TooMuch(InputError):
    """The file exceeds a limit, so the import stops even if bad rows are being skipped."""


def check_length(table: Table, line: int, rows: int) -> None:
    if rows > MOST_ROWS:
        cause = f"there are more rows than the limit of {MOST_ROWS:,}; split the file"
        raise TooMuch(str(table.error(line, cause)))


class Cells:
    """Parses cells for one campaign, and collects the `contexts` that it meets.

    `items(text)` returns the set in a cell, and `segment(*values)` the segment with these values of
    the context's fields. Both are cached.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._segments = Segments()
        self.contexts: dict[Segment, Context] = {}
        # An accent may be one character or two, depending on the system that wrote it.
        self._numbers = {normalize("NFC", name): n for name, n in settings.catalogue.index.items()}
        self.items = lru_cache(REMEMBERED)(self._items)
        self.segment = lru_cache(REMEMBERED)(self._segment)

    def numbers(self, names: Iterable[str]) -> Items:
        """Return the set with these ids, or raise InputError for an unknown id."""
        try:
            return frozenset(self._numbers[normalize("NFC", name)] for name in names)
        except KeyError as unknown:
            raise InputError(f"unknown item {unknown.args[0][:80]!r}") from None

    def number(self, table: Table, name: str, line: int, cells: list[str]) -> float:
        """Parse a reward. Words like "yes" and "false" are 1 and 0.

        A percentage is divided by 100, unless the reward range ends above 1 and at no more than
        100.
        """
        if (truth := TRUTH.get(cells[table.places[name]].strip().lower())) is not None:
            return truth
        number, unit = table.amount(name, line, cells)
        high = self._settings.reward_range[1]
        if unit == "%":
            return float(number if 1 < high <= 100 else number / 100)
        return float(number / Decimal(100) if self.is_in_percent(table, name) else number)

    def is_in_percent(self, table: Table, name: str) -> bool:
        """Whether a column's title says that it is in percent, while rewards are at most 1."""
        return self._settings.reward_range[1] <= 1 and _names_percent(table.title(name))

    def check_range(self, table: Table, line: int, value: float) -> None:
        low, high = self._settings.reward_range
        if not (self._settings.clip or low <= value <= high):
            raise table.error(line, out_of_range(value, (low, high)))

    def _items(self, text: str) -> Items:
        return self.numbers(ids_in(normalize("NFC", text), self._numbers))

    def _segment(self, *values: str) -> Segment:
        context = read_context(dict(zip(self._settings.context, values, strict=True)))
        try:
            self._segments.check_room([context])
        except InputError as error:
            raise TooMuch(str(error)) from None
        self._segments.add(context)
        self.contexts[segment := segment_of(context)] = context
        return segment


@lru_cache(16)
def _names_percent(title: str) -> bool:
    return (title_unit(title) or title_key(title)).endswith(("%", "pct", "percent"))
