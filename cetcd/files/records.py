"""JSON and JSON Lines as grids: one for each place in a document that could hold a table."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import msgspec

from cetcd.errors import InputError
from cetcd.files.grid import Grid, Line, Numeric, Titles, Unreadable, typed
from cetcd.files.text import Text

DEEPEST = 4
NO_DATA = {"meta", "metadata", "pagination", "paging", "links", "errors", "warnings", "schema"}


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object's dict, or raise ValueError if a key is repeated."""
    if len(fields := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(k for k in fields if keys.count(k) > 1)!r} is repeated")
    return fields


# Numbers stay text, so that they stay exact.
_json = json.JSONDecoder(
    parse_float=Numeric, parse_int=str, parse_constant=str, object_pairs_hook=_unique_keys
)
_keys = msgspec.json.Decoder(dict[str, msgspec.Raw])


def json_grids(text: Text) -> list[Grid]:
    if _is_json_lines(text):
        return [Grid(partial(_lines, text, _keys_of_lines(text)), records=True)]
    try:
        return list(_tables(_json.decode("".join(text.blocks())), ()))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{text.path} is not valid JSON: {error}") from None


def _is_json_lines(text: Text) -> bool:
    lines = filter(str.strip, text.lines())
    first = next(lines)
    with suppress(ValueError, RecursionError):
        return next(lines, None) is not None and isinstance(_json.decode(first), dict)
    return False


def _keys_of_lines(text: Text) -> list[str]:
    """Return every key that occurs in a JSON Lines text, in the order of first appearance."""
    keys: dict[str, Any] = {}
    for line in text.lines():
        try:
            keys |= _keys.decode(line)
        except (ValueError, RecursionError):  # Python also writes NaN, which is no JSON.
            with suppress(ValueError, TypeError, RecursionError):
                keys |= _json.decode(line)
    return list(keys)


def _lines(text: Text, keys: list[str]) -> Iterator[Line]:
    yield 0, keys
    for number, line in enumerate(text.lines(), 1):
        if line.strip():
            try:
                yield number, [*map(typed, map(_json.decode(line).get, keys))]
            except (ValueError, AttributeError, RecursionError) as error:
                yield number, Unreadable(f"this is not a valid JSON object ({error})")


def _tables(value: Any, path: tuple[str, ...]) -> Iterator[Grid]:
    """Yield a grid for each way to read this JSON value, or one nested in it, as a table."""
    grid = partial(_grid, part=".".join(path))
    if isinstance(value, list) and value:
        if all(isinstance(row, list) for row in value):
            yield grid(value[0], value[1:])
        else:
            rows = list(map(_as_object, value))
            named = any(isinstance(row, dict) for row in value)
            yield grid(*_of_objects(rows), Titles.GIVEN if named else Titles.MADE_UP)
    if not (isinstance(value, dict) and value):
        return
    if apart := _titles_apart(value):
        yield grid(*apart)
        return
    if columns := _by_column(value):
        yield grid(*columns)
    if not path:
        yield grid([*value], [[*value.values()]], Titles.OF_ONE_RECORD)
    if not any(isinstance(each, list) for each in value.values()) and _is_by_id(value):
        rows = [{"id": k} | (v if isinstance(v, dict) else {"cost": v}) for k, v in value.items()]
        yield grid(*_of_objects(rows), Titles.MADE_UP)
    for key, inner in value.items() if len(path) < DEEPEST and len(value) < 50 else ():
        is_record = columns and len(value) > 1 and _is_flat(inner)
        if key not in NO_DATA and not is_record:
            yield from _tables(inner, (*path, key))


def _as_object(row: Any) -> dict[str, Any]:
    """Return a list's entry as an object. A scalar is an id, and GraphQL's `node` is unwrapped."""
    if not isinstance(row, dict):
        return {"id": row}
    return row["node"] if isinstance(row.get("node"), dict) else row


def _of_objects(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return keys, [[*map(row.get, keys)] for row in rows]


def _titles_apart(value: dict[str, Any]) -> tuple[list[Any], list[Any]] | None:
    """Return the titles and rows of {"columns": ["id"], "data": [["a"]]} or the like, or None."""
    titles = value.get("columns") or value.get("headers") or value.get("fields")
    rows = value.get("data") or value.get("rows") or value.get("values")
    if isinstance(titles, list) and isinstance(rows, list) and set(map(type, rows)) == {list}:
        return [t.get("name") if isinstance(t, dict) else t for t in titles], rows
    return None


def _by_column(value: dict[str, Any]) -> tuple[list[str], list[Any]] | None:
    """Return the titles and rows of an object that has a column under each key, or else None.

    A column is a list of cells or, as pandas writes it, an object of cells by row.
    """
    columns = list(value.values())
    if all(isinstance(c, dict) and c.keys() == columns[0].keys() for c in columns):
        columns = [[column[row] for row in columns[0]] for column in columns]
    if not all(isinstance(c, list) and c and len(c) == len(columns[0]) for c in columns):
        return None
    if any(isinstance(cell, dict) for column in columns for cell in column):
        return None
    return list(value), list(zip(*columns, strict=True))


def _is_flat(value: Any) -> bool:
    return isinstance(value, dict) and not {list, dict} & set(map(type, value.values()))


def _is_by_id(value: dict[str, Any]) -> bool:
    """Whether an object maps ids to costs or items, like {"a": 1} or {"a": {"cost": 1}}.

    An object that is itself one item, or that only wraps the data, does not.
    """
    is_item = "id" in value and not isinstance(value["id"], dict)
    wraps = all(isinstance(each, dict) for each in value.values()) and value.keys() <= (
        NO_DATA | {"data", "items", "result", "results"}
    )
    has_words = any(isinstance(each, str) and each.isalpha() for each in value.values())
    return not (is_item or wraps or has_words)


def _grid(header: list[Any], rows: list[Any], titles: Titles = Titles.GIVEN, *, part: str) -> Grid:
    def lines() -> Iterator[Line]:
        return enumerate([*map(typed, row)] for row in (header, *rows))

    return Grid(lines, unit="entry", part=part, records=True, titles=titles)
