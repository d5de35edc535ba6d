"""Edge lists: two nodes to a line, or a table with a header that names the two ends."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from cetcd.errors import InputError
from cetcd.files.table import Row, read_table
from cetcd.files.text import read_text

ENDS = {
    "source": ["from", "source", "src", "node1", "start", "tail", "id1"],
    "target": ["to", "target", "dst", "node2", "end", "head", "id2"],
}


def read_edges(path: Path, *, encoding: str | None = None) -> list[tuple[str, str]]:
    """The names of each edge's two nodes, in the file's order. Further columns are ignored."""
    try:
        rows = read_table(path, ENDS, encoding=encoding)
    except InputError:
        if path.suffix.lower() in (".xlsx", ".json", ".jsonl"):
            raise
        return _bare_edges(path, read_text(path, encoding))
    return [_ends(row) for row in rows]


def _ends(row: Row) -> tuple[str, str]:
    if not (row.text("source") and row.text("target")):
        raise row.error("an edge needs two nodes")
    return row.text("source"), row.text("target")


def _bare_edges(path: Path, text: str) -> list[tuple[str, str]]:
    lines = [
        (number, cells)
        for number, line in enumerate(text.split("\n"), 1)
        if not line.lstrip().startswith(("#", "%", "sep=")) and (cells := _cells(line))
    ]
    if lines and (text.startswith("%%MatrixMarket") or _heads(lines[0][1], lines[1:])):
        del lines[0]
    for number, cells in lines:
        if len(cells) < 2 or not all(cells[:2]):
            raise InputError(f"{path}, line {number}: an edge needs two nodes")
    return [(cells[0], cells[1]) for _, cells in lines]


def _cells(line: str) -> list[str]:
    if not line.strip(",;\t "):
        return []
    if re.match(r"\s*\d+\s+\d+(\s|$)", line) or not (mark := re.search("[\t;]|,", line)):
        return line.split()
    cells = next(csv.reader([line], delimiter=mark[0], skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _heads(first: list[str], rest: list[tuple[int, list[str]]]) -> bool:
    """Whether the first line is no edge: a count of the weighted edges below it, or titles."""
    if not rest:
        return False
    if len(first) == 2 and first[1] == str(len(rest)) and len(rest[0][1]) == 3:
        return True
    numbered = all(cell.isdigit() for _, cells in rest for cell in cells[:2])
    titled = first[0].casefold() in ENDS["source"] and first[-1].casefold() in ENDS["target"]
    return titled or (numbered and not any(cell.isdigit() for cell in first[:2]))
