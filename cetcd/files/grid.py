"""The cells of a file, row by row, in each way that the file might be meant."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from cetcd.errors import InputError
from cetcd.files.records import json_rows
from cetcd.files.text import decode, read_bytes

Line: TypeAlias = tuple[int, list[str]]

_JSON = re.compile(r'\s*(\[\s*[{"]|\{\s*")')
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """`decimal_mark` is the one that files of this kind usually have."""

    lines: Callable[[], Iterator[Line]]
    decimal_mark: str = "."
    unit: str = "line"


def grids(path: Path, encoding: str | None) -> list[Grid]:
    if (raw := read_bytes(path)).startswith(b"PK\3\4"):
        from cetcd.files.workbook import sheets

        return [Grid(rows.__iter__, unit="row") for rows in sheets(path, raw)]
    text = decode(raw, path, encoding)
    if _JSON.match(text) or (
        path.suffix.lower() == ".json" and text.lstrip().startswith(("[", "{"))
    ):
        unit, rows = json_rows(path, text)
        return [Grid(rows.__iter__, unit=unit)]
    delimiters = declared[1] if (declared := _DECLARED.match(text)) else ",;\t|"
    return [
        Grid(partial(_split, path, text, delimiter), "," if delimiter == ";" else ".")
        for delimiter in delimiters
    ]


def _split(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    # Spaces after a closing quote are harmless, but a strict reader would refuse them.
    tidy = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: a quote is not closed properly ({error})") from None
