"""A cell that lists ids, as people, JSON, Python, numpy, R and PostgreSQL write one."""

from __future__ import annotations

import json
import re
from collections.abc import Container
from contextlib import suppress

from cetcd.errors import InputError
from cetcd.files.numbers import as_whole

_BRACKETED = re.compile(r"(?:frozenset|set|list|array|c)?[\[({]+(.*?)[\])}]+", re.DOTALL)
_NUMPY = re.compile(r"np\.\w+\((.*?)\)(?=\s*[,\])}])|,\s*dtype=[^)]*")
_QUOTED = r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'"""
_ID_KEYS = ("id", "item_id", "itemId", "sku", "item", "name")


def ids_in(cell: str, known: Container[str]) -> list[str]:
    """Split a cell into ids. The `known` ids decide between ways to split it.

    The cell may be one id, a list in brackets, or ids with bars, semicolons, commas or spaces
    between them. Unknown ids are returned too, for the caller to refuse.
    """
    if not cell:
        raise InputError("the items are missing; write [] for the empty set")
    if cell in known:
        return [cell]
    if cell == "character(0)":
        return []
    names = _separated(cell)
    if not all(name in known for name in names):
        listed = _bracketed(cell)
        names = names if listed is None else listed
    if set(names) <= {"0", "1"} and len(names) > len(set(names)):
        raise InputError(
            f"{cell!r:.60} looks like a bit vector, whose order is not known; "
            "list the ids, or give each item a column with its id for a title"
        )
    return [name if name in known else as_whole(name) for name in names]


def _separated(cell: str) -> list[str]:
    separator = next((mark for mark in ("|", ";", ",", "\n", " + ") if mark in cell), None)
    return [name.strip() for name in cell.split(separator) if name.strip()]


def _bracketed(cell: str) -> list[str] | None:
    """Return the entries of a list in brackets, or None if the cell is not such a list."""
    with suppress(ValueError, RecursionError):
        if isinstance(listed := json.loads(cell, parse_int=str, parse_float=str), list):
            return list(map(_id_of, listed))
    if not (found := _BRACKETED.fullmatch(_NUMPY.sub(lambda part: part[1] or "", cell))):
        return None
    inner = found[1]
    separator = next((mark for mark in ",|;" if mark in re.sub(_QUOTED, "", inner)), r"\s")
    parts = re.findall(rf"{_QUOTED}|([^\s{separator}][^{separator}]*)", inner)
    return [
        re.sub(r"\\(.)", r"\1", double or single) or bare.strip() for double, single, bare in parts
    ]


def _id_of(entry: object) -> str:
    if isinstance(entry, dict):
        entry = next((entry[key] for key in _ID_KEYS if key in entry), entry)
    return str(entry)
