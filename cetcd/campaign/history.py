"""Old logs of sets and rewards, and exports, as a campaign takes them in."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Container, Iterable, Iterator
from functools import lru_cache
from typing import TypeAlias
from unicodedata import normalize

import msgspec
import numpy as np
from msgspec.structs import replace

from cetcd.campaign.arguments import checked_id, checked_mean_of
from cetcd.campaign.exporting import identity
from cetcd.campaign.journal import Rewarded
from cetcd.campaign.segments import too_many
from cetcd.campaign.settings import Settings, out_of_range
from cetcd.errors import InputError
from cetcd.files.table import Columns, Row
from cetcd.problem.context import MOST_SEGMENTS, Context, Segment, read_context, segment_of
from cetcd.problem.items import Items

MOST_ROWS = 10_000_000
BATCH = 10_000  # values in an entry
ENTRIES_AT_ONCE, VALUES_AT_ONCE = 2000, 200_000
EXPORT_COLUMNS = {
    "kind": ["kind"],
    "message": ["cetcd_message"],
    "row": ["cetcd_row"],
    "plays": ["plays"],
    "mark": ["mark"],
}

_Name: TypeAlias = tuple[str | None, str | None]  # an id, or else an origin


class History(msgspec.Struct, frozen=True):
    """A file's rewards, or a piece of them that is small enough for one commit.

    `id` stands for the file's rows, so that those with no name of their own count once however it
    is saved. A reward with no values names one that counts no longer.
    """

    id: str
    rewards: list[Rewarded]
    last: bool = True
    contexts: list[Context] = []  # all of the file's

    def pieces(self) -> Iterator[History]:
        start = values = 0
        for end, reward in enumerate(self.rewards):
            if end - start >= ENTRIES_AT_ONCE or values >= VALUES_AT_ONCE:
                yield replace(self, rewards=self.rewards[start:end], last=False)
                start, values = end, 0
            values += len(reward.values)
        yield replace(self, rewards=self.rewards[start:])


def optional_columns(context: Iterable[str] = ()) -> Columns:
    return EXPORT_COLUMNS | {f"context {field}": [field] for field in context}


def read_history(
    rows: Iterable[Row], settings: Settings, advance: Callable[[int], None]
) -> History:
    """Rows with the fields items and reward, and perhaps the `optional_columns`."""
    reader = _Reader(settings)
    for count, row in enumerate(rows, 1):
        if count > MOST_ROWS:
            raise row.error(f"there are more rows than the limit of {MOST_ROWS:,}; split the file")
        if not count % 1000:
            advance(1000)
        if row.text("row"):
            reader.add_exported(row)
        elif row.text("kind") != "decision":
            reader.add(row)
    return reader.history()


class _Reader:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # An accent may be one character or two, depending on the system that wrote it.
        self._spelled = {normalize("NFC", name): name for name in settings.catalogue.index}
        self._numbers = lru_cache(1 << 16)(self._parse_items)
        self._plain: dict[tuple[Items, str], list[float]] = {}
        self._exported: dict[_Name, tuple[Rewarded, dict[str, float]]] = {}  # values by place
        self._withdrawn: dict[_Name, Rewarded] = {}
        self._contexts: dict[Segment, Context] = {}
        self._segment = lru_cache(1 << 16)(self._meet)

    def add(self, row: Row) -> None:
        value = self._value(row)
        self._plain.setdefault((self._items(row), row.text("message")), []).append(value)

    def add_exported(self, row: Row) -> None:
        """The file may be several exports in one. What any of them has replaced stays so."""
        kind, items = row.text("kind"), self._items(row)
        if kind in ("waiting", "part"):
            return
        if kind not in ("reward", "failed", "replaced", "withdrawal"):
            raise row.error(f"an export has no rows of the kind {kind!r:.40}")
        name, origin, place = identity(row.text("message"), row.text("row"))
        plays = row.number("plays") if kind == "reward" and row.text("plays") else None
        try:
            mean_of = checked_mean_of(None if plays is None else float(plays)) or 1
            checked_id(name or origin)
        except InputError as error:
            raise row.error(str(error)) from None
        key = name, origin
        if kind in ("replaced", "withdrawal"):
            self._withdrawn[key] = Rewarded(0, items, [], name, imported=True, origin=origin)
            return
        if key not in self._exported:
            default, failed = row.text("mark") == "default", kind == "failed"
            reward = Rewarded(0, items, [], name, imported=True, default=default, origin=origin)
            self._exported[key] = replace(reward, mean_of=mean_of, failed=failed), {}
        reward, values = self._exported[key]
        if not reward.failed:
            values[place if reward.mean_of == 1 else ""] = self._value(row)

    def history(self) -> History:
        digest, rewards = hashlib.sha256(), []
        for (items, message), values in sorted(
            self._plain.items(), key=lambda pair: (sorted(pair[0][0]), pair[0][1])
        ):
            digest.update(msgspec.msgpack.encode([sorted(items), sorted(values)]))
            size = len(values) if message else BATCH
            for start in range(0, len(values), size):
                some = values[start : start + size]
                rewards.append(Rewarded(0, items, some, message or None, imported=True))
        # Guided learns a large log in batches, and a batch of like sets shows no differences.
        rewards = [rewards[place] for place in np.random.default_rng(0).permutation(len(rewards))]
        for key, (reward, placed) in self._exported.items():
            if key not in self._withdrawn:
                rewards.append(replace(reward, values=list(placed.values())))
        rewards += self._withdrawn.values()
        return History(f"import-{digest.hexdigest()}", rewards, contexts=[*self._contexts.values()])

    def _value(self, row: Row) -> float:
        low, high = self._settings.reward_range
        truth = {"true": 1, "false": 0}.get(row.text("reward").lower())
        value = float(row.number("reward") if truth is None else truth)
        if not (self._settings.clip or low <= value <= high):
            raise row.error(out_of_range(value, (low, high)))
        return min(max(value, low), high)

    def _items(self, row: Row) -> Items:
        try:
            items, fields = self._numbers(row.text("items")), self._settings.context
            if not fields:
                return items
            return items | self._segment(*(row.text(f"context {field}") for field in fields))
        except InputError as error:
            raise row.error(str(error)) from None

    def _meet(self, *values: str) -> Segment:
        context = read_context(dict(zip(self._settings.context, values, strict=True)))
        self._contexts[segment := segment_of(context)] = context
        if len(self._contexts) - (self._settings.no_context in self._contexts) > MOST_SEGMENTS:
            raise too_many(self._contexts.values())
        return segment

    def _parse_items(self, cell: str) -> Items:
        names = ids_in(normalize("NFC", cell), self._spelled)
        return self._settings.catalogue.numbers(self._spelled.get(name, name) for name in names)


def ids_in(cell: str, known: Container[str]) -> list[str]:
    """A JSON list, one id, or ids with bars, semicolons, commas or spaces between them."""
    if not cell:
        raise InputError("the items are missing; write [] for the empty set")
    if cell in known:
        return [cell]
    if cell.startswith("["):
        try:
            return [str(name) for name in json.loads(cell, parse_int=str, parse_float=str)]
        except (ValueError, RecursionError):
            cell = re.sub(r"""[\[\]'"]""", "", cell)  # As Python prints a list.
    separator = next((mark for mark in "|;," if mark in cell), None)
    return [name.strip() for name in cell.split(separator) if name.strip()]
