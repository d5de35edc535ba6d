"""Detects a file's format from its content, and gives each grid that it could be parsed into."""

from __future__ import annotations

import re

from cetcd.files.delimited import delimited_grids
from cetcd.files.grid import Grid
from cetcd.files.records import json_grids
from cetcd.files.text import File, Text

_JSON = re.compile(r'\s*(\[\s*(\[\s*)?[{"]|\{\s*")')


def content(file: File, encoding: str | None) -> Text | list[Grid]:
    """Return the grids of an xlsx, Parquet or JSON file, or the decoded text of any other."""
    if file.start.startswith(b"PK\3\4"):
        from cetcd.files.workbook import sheets

        return sheets(file)
    if file.start.startswith(b"PAR1\x15"):
        from cetcd.files.parquet import parquet_grid

        return [parquet_grid(file)]
    text = Text(file, encoding)
    named_so = file.path.suffix.lower() == ".json" and text.start.lstrip().startswith(("[", "{"))
    return json_grids(text) if named_so or _JSON.match(text.start) else text


def grids(found: Text | list[Grid]) -> list[Grid]:
    """Return the grids of a result of `content`, splitting text at each possible delimiter."""
    return delimited_grids(found) if isinstance(found, Text) else found
