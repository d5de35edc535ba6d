"""Parses delimited text, such as CSV, into one grid for each delimiter that it might have."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain, islice

from cetcd.files.grid import BrokenQuote, Grid, Line
from cetcd.files.text import Text

SAMPLE = 50  # lines

_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_NUMBER = re.compile(r"\s*[+-]?[\d.]+\s*")


def delimited_grids(text: Text) -> list[Grid]:
    first = text.start.strip().split("\n")[:SAMPLE]
    declared = _DECLARED.match(text.start)
    delimiters = declared[1] if declared else ",;\t|" + " " * _is_spaced(first)
    return [Grid(partial(_rows, text, each), "," if each == ";" else ".") for each in delimiters]


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces may be the delimiter of these lines.

    They may if the header is quoted words, as R writes it, or if all lines have the same number of
    words and one column holds only numbers.
    """
    if re.fullmatch(r'"[^"]*"( "[^"]*")+', lines[0]):
        return True
    words = [line.split() for line in lines]
    if re.search(r"[,;\t|]", lines[0]) or len(set(map(len, words))) > 1 or len(words[0]) < 2:
        return False
    return any(all(map(_NUMBER.fullmatch, column)) for column in zip(*words[1:], strict=True))


def _rows(text: Text, delimiter: str) -> Iterator[Line]:
    rows = _split(text, delimiter)
    if _has_row_names(text, delimiter):
        line, header = next(rows)
        return chain([(line, ["", *header])], rows)
    return rows


def _has_row_names(text: Text, delimiter: str) -> bool:
    """Whether each row starts with a name that has no title in the header, as R writes it.

    An unquoted decimal comma also gives a row one cell too many, so that alone is not enough.
    """
    lines = text.start.rstrip().split("\n")[:SAMPLE]
    quoted = all(line.startswith('"') for line in lines)
    if not (quoted or delimiter == "\t"):
        return False
    try:
        header, *rows = [cells for _, cells in islice(_split(text, delimiter), len(lines))] or [[]]
    except BrokenQuote:
        return False
    if not rows or any(len(cells) != len(header) + 1 or not cells[-1] for cells in rows):
        return False
    numbered = [cells[0] for cells in rows] == [str(n + 1) for n in range(len(rows))]
    return numbered or (quoted and len(header) > 1)


def _split(text: Text, delimiter: str) -> Iterator[Line]:
    """Yield each record's first line number and its cells, or raise BrokenQuote."""
    record: list[str] = []

    def lines() -> Iterator[str]:
        for each in text.lines():
            record.append(each)
            yield each

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    while True:
        try:
            for cells in reader:
                if len(record) > 1 and _are_rows(record, delimiter, len(cells)):
                    break
                yield line, cells
                line += len(record)
                record.clear()
            else:
                return
        except csv.Error:
            if loose := _split_leniently("".join(record), delimiter):
                yield line, loose
                line += len(record)
                record.clear()
                continue
        raise BrokenQuote(
            f"{text.path}, line {line}: a quote is not closed properly; "
            'put quotes around the cell, and write each one inside it twice: "24"" wide"'
        )


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a record of several lines is really separate rows between two unmatched quotes."""
    rows = [line.split(delimiter) for line in lines if line.strip()]
    if len(rows) < 2 or width < 2 or any(len(cells) != width for cells in rows):
        return False
    shapes = {tuple(bool(_NUMBER.fullmatch(cell)) for cell in cells) for cells in rows}
    return len(shapes) == 1 and not any(cell[:1] == " " for cells in rows for cell in cells[1:])


def _split_leniently(record: str, delimiter: str) -> list[str] | None:
    """Split a record whose quotes are inch marks or are escaped by backslashes, or return None."""
    cells = []
    place = 0
    record = record.rstrip("\n") + delimiter
    while place < len(record):
        if not (found := _cell(delimiter).match(record, place)):
            return None
        inner = found["proper"] if found["proper"] is not None else found["malformed"]
        cells.append(found["bare"] if inner is None else re.sub(r'["\\]"', '"', inner))
        place = found.end()
    return cells


@cache
def _cell(delimiter: str) -> re.Pattern[str]:
    """Return the pattern of one cell and its delimiter: well quoted, bare, or badly quoted."""
    end = re.escape(delimiter)
    plain = rf'[^"\n{end}]*+'
    proper = r'"(?P<proper>(?:[^"]|"")*+)"'
    bare = rf'(?P<bare>(?:{plain}"{plain}")*+{plain}|[^"\n{end}][^\n{end}]*+)'
    return re.compile(rf' *+(?:{proper} *|{bare}|"(?P<malformed>[^\n]*?)" *){end}')
