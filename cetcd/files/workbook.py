"""The sheets of an xlsx workbook, as grids of what each cell holds."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any
from unicodedata import category

from openpyxl.reader.excel import load_workbook

from cetcd.errors import InputError
from cetcd.files.grid import Grid, Line, Numeric, typed
from cetcd.files.text import MOST_BYTES, File


def sheets(file: File) -> list[Grid]:
    raw = io.BytesIO(b"".join(file.blocks()))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(raw).infolist()) > MOST_BYTES:
            raise InputError(f"{file.path} unpacks to more than the limit of 1 GiB; split it")
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = load_workbook(raw, read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [Grid(list(_rows(s)).__iter__, unit="row", part=s.title) for s in visible]
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{file.path} is not a readable xlsx file ({error}); save it as CSV"
        ) from None


def _rows(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # Some programs write a size that is too small.
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, [_shown(cell) for cell in cells]


def _shown(cell: Any) -> str:
    """Return a cell as text. A number keeps the leading zeros and the unit of its format."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return typed(value)
    if value % 1:
        number = Numeric(f"{value:.15g}")  # Excel's own precision, so that 0.1 + 0.2 is 0.3.
    else:
        padded = set(cell.number_format) == {"0"}
        number = Numeric(str(int(value)).zfill(len(cell.number_format) if padded else 0))
    if unit := _unit(cell.number_format):
        number.unit = unit
    return number


@cache
def _unit(number_format: str) -> str:
    """Return the unit in a number format like 0%, "$"0.00, [$¥-411]0 or 0 "kg", or else ""."""
    positive = re.sub(r"[_*].", "", number_format.split(";")[0])
    if named := re.search(r"\[\$([^\]-]+)", positive):
        return named[1]
    positive = re.sub(r"\[.*?\]", "", positive)
    if quoted := re.search(r'"\s*([^"%\s][^"]*)"', positive):
        return quoted[1].strip()
    signs = re.sub(r'".*?"|\\%', "", positive)
    return next((sign for sign in signs if sign == "%" or category(sign) == "Sc"), "")
