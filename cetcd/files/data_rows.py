"""Separates a table's data from the ruled lines, comments, totals and footnotes among its rows."""

from __future__ import annotations

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import dropwhile

from cetcd.files.grid import Line, Unreadable
from cetcd.files.header import Header
from cetcd.formatting import counted

BLANKS = " \t\n\u200b\u202f\u3000"
MOST_NAMED = 5  # lines

_TOTAL = (
    r"(?:sub-?|sous-|zwischen|gesamt)?(?:totale?s?|sum|summe)|gesamt(?:ergebnis)?|insgesamt|totaal"
    r"|totalt|somm[ae]|sum?ma|razem|celkem|toplam|yhteensä|итого?|всего|[合小総总總][计計]"
)
_ONLY_TOTAL = re.compile(
    rf"\W*(?:(?:grand|overall|genel|общий)\W+)?(?:{_TOTAL})(?:\W+(?:general|général|geral))?\W*"
    r"|.*\bsub-?total\b.*",
    re.IGNORECASE,
)
_WITH_TOTAL = re.compile(rf"\b(?:{_TOTAL}|all|overall)\b", re.IGNORECASE)
_DECORATION = re.compile(
    r"[-+=:| ]*(--|==|:-|-:)[-+=:| ]*|\(\d+ rows?( affected)?\)|\d+ rows? in set.*|```\w*"
)
_NOTE = re.compile(r"[*†‡¹²³]|(notes?|sources?|generated|exported|printed)\b.* |(\S+ +){3}", re.I)


def is_total(text: str) -> bool:
    """Whether a cell is the label of a total, like "Grand total" or "Summe"."""
    return bool(_ONLY_TOTAL.fullmatch(text))


def is_row_of_sums(cells: list[str]) -> bool:
    """Whether a row is the label of a total, followed by cells without letters."""
    return is_total(cells[0]) and not any(map(str.isalpha, "".join(cells[1:])))


def mentions_total(text: str) -> bool:
    """Whether a cell has a word for a total anywhere in it, like "Total of all shops"."""
    return bool(_WITH_TOTAL.search(text))


class LeftOut:
    """Counts the rows that were left out, and keeps the first few line numbers for each reason."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._lines = defaultdict[str, list[str]](list)

    @property
    def total(self) -> int:
        return self._counts.total()

    def add(self, line: int, reason: str, name: str = "") -> None:
        self._counts[reason] += 1
        if self._counts[reason] <= MOST_NAMED:
            self._lines[reason].append(f"{line} ({name!r:.60})" if name else str(line))

    def warn(self, source: str, unit: str) -> None:
        for reason, count in self._counts.items():
            lines = ", ".join(self._lines[reason]) + ", …" * (count > MOST_NAMED)
            left = f"left out {counted(count, 'row')} {reason}"
            warnings.warn(f"{source}, {unit} {lines}: {left}", stacklevel=1)


def data_rows(header: Header, needed: Collection[int], left_out: LeftOut) -> Iterator[Line]:
    """Yield the rows of data under a header, and record totals and footnotes in `left_out`.

    A row that is labelled as a total but has a cell in each of the `needed` columns may be data, so
    it is yielded for the caller to judge. A row with one cell that reads like a note is held back,
    because it is a footnote only if no data follows.
    """
    grid = header.grid
    titles = header.titles
    width = len(header.titles)
    lone: list[Line] = []
    last: list[str] = []
    after_gap = False
    had_full = False
    for row in dropwhile(lambda row: row[0] <= header.line, grid.lines()):
        line, cells = row
        is_full = len(cells) == width and all(cells)
        if not (is_full and cells[0][0].isalnum() and cells[0] != titles[0]):
            texts = [cell.strip(BLANKS) for cell in cells]
            filled = list(filter(None, texts))
            if isinstance(cells, Unreadable) or (grid.records and filled):
                yield row
                continue
            if not filled or _DECORATION.fullmatch(" ".join(filled)) or texts == titles:
                after_gap = True
                continue
            if width > len(cells) == 1 and filled[0].startswith("#"):
                continue
            if is_total(filled[0]) and not all(p < len(texts) and texts[p] for p in needed):
                left_out.add(line, "of totals", filled[0])
                after_gap = True
                continue
            if had_full and len(filled) == 1:
                apart = after_gap or any(map(is_total, last))
                if lone or _NOTE.match(filled[0]) or (apart and " " in filled[0]):
                    lone.append(row)
                    continue
            is_full = len(filled) > 1
        if lone:
            yield from lone
            lone = []
        last = cells
        after_gap = False
        had_full = is_full and width > 1
        yield row
    for line, cells in lone:
        left_out.add(line, "of notes", "".join(cells).strip())
