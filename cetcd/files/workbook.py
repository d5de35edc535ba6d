"""The sheets of an xlsx workbook, as rows of the text that each cell shows."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openpyxl.reader.excel import load_workbook

from cetcd.errors import InputError
from cetcd.files.numbers import Numeric
from cetcd.files.text import MOST_BYTES


def sheets(path: Path, raw: bytes) -> list[list[tuple[int, list[str]]]]:
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of 1 GiB; split it")
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [list(_rows(s)) for s in book.worksheets if s.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable xlsx file ({error}); save it as CSV") from None


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Some programs write a size that is too small.
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [_shown(cell) for cell in cells]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value % 1:
        return Numeric(f"{value:.15g}")  # Excel's own precision, so that 0.1 + 0.2 is 0.3.
    padded = set(cell.number_format) == {"0"}
    return str(int(value)).zfill(len(cell.number_format) if padded else 0)
