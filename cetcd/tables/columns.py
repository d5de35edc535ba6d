"""Match a caller's fields to a header, ignoring case, spaces, underscores and hyphens."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

Fields: TypeAlias = Mapping[str, Sequence[str]]

_IGNORED = re.compile(r"[\s_\-\u200b]+")


def positions(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """Every column headed by the first of these names that the header has."""
    keys = [_key(cell) for cell in header]
    for name in map(_key, names):
        if name in keys:
            return [index for index, key in enumerate(keys) if key == name]
    return []


def missing(header: Sequence[str], fields: Fields) -> Fields:
    return {field: names for field, names in fields.items() if not positions(header, names)}


def describe(fields: Fields) -> str:
    return " and ".join(f"a column {' or '.join(map(repr, names))}" for names in fields.values())


def _key(name: str) -> str:
    return _IGNORED.sub("", name).casefold()
