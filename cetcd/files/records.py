"""JSON and JSON Lines as a table: a row for each object, under a header of all their keys."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from cetcd.errors import InputError
from cetcd.files.numbers import Numeric


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(k for k in fields if keys.count(k) > 1)!r} is repeated")
    return fields


# Numbers stay text, so that they stay exact.
_json = json.JSONDecoder(
    parse_float=Numeric, parse_int=str, parse_constant=str, object_pairs_hook=_once
)


def json_rows(path: Path, text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """What a row's number counts, and the rows. The header is number 0."""
    try:
        unit, numbered = _objects(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    rows = [(n, each if isinstance(each, dict) else {"id": each}) for n, each in numbered]
    keys = list(dict.fromkeys(key for _, row in rows for key in row))
    return unit, [(0, keys), *((n, [_cell(row.get(key)) for key in keys]) for n, row in rows)]


def _objects(text: str) -> tuple[str, list[tuple[int, Any]]]:
    first, end = _json.raw_decode(text, len(text) - len(text.lstrip()))
    if text[end:].strip() or (isinstance(first, dict) and {"id", "reward"} & first.keys()):
        return "line", [
            (n, _line(n, line)) for n, line in enumerate(text.split("\n"), 1) if line.strip()
        ]
    if isinstance(first, dict):
        lists = [value for value in first.values() if isinstance(value, list)]
        by_id = [{"id": k} | (v if isinstance(v, dict) else {"cost": v}) for k, v in first.items()]
        first = lists[0] if len(lists) == 1 else by_id
    return "entry", list(enumerate(first, 1))


def _line(number: int, line: str) -> Any:
    try:
        return _json.decode(line)
    except json.JSONDecodeError as error:
        raise ValueError(f"{error.msg}: line {number}") from None


def _cell(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
