"""Old logs of sets and rewards, as a campaign takes them in and gives them out."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Container, Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from unicodedata import normalize

import msgspec

from cetcd.campaign.journal import Decided, Entry, Rewarded
from cetcd.campaign.settings import Settings, out_of_range
from cetcd.errors import InputError
from cetcd.files.table import Row
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items

MOST_ROWS = 10_000_000
BATCH = 10_000


class History(msgspec.Struct, frozen=True):
    """`id` stands for the rows, so that they count once however the file is named or saved."""

    id: str
    rewards: list[Rewarded]


class Line(msgspec.Struct, frozen=True):
    """A row of an export: a decision, or one reward. `message` is the id that its sender gave."""

    time: str
    kind: str
    decision: str | None
    items: list[str]
    phase: str | None
    plays: int | None
    reward: float | None
    message: str | None = msgspec.field(name="cetcd_message")


def read_history(
    rows: Iterable[Row], settings: Settings, advance: Callable[[int], None]
) -> History:
    """Rows with the fields items and reward, and perhaps an export's kind and message."""
    low, high = settings.reward_range
    catalogue = settings.catalogue
    # An accent may be one character or two, depending on the system that wrote it.
    spelled = {normalize("NFC", name): name for name in catalogue.index}

    @lru_cache(1 << 16)
    def numbers(cell: str) -> Items:
        names = ids_in(normalize("NFC", cell), spelled)
        return catalogue.numbers(spelled.get(name, name) for name in names)

    digest = hashlib.sha256()
    gathered: dict[tuple[Items, str], list[float]] = {}
    for count, row in enumerate(rows, 1):
        if count > MOST_ROWS:
            raise row.error(f"there are more rows than the limit of {MOST_ROWS:,}; split the file")
        if not count % 1000:
            advance(1000)
        if row.text("kind") == "decision":
            continue
        truth = {"true": 1, "false": 0}.get(row.text("reward").lower())
        value = float(row.number("reward") if truth is None else truth)
        if not (settings.clip or low <= value <= high):
            raise row.error(out_of_range(value, settings.reward_range))
        try:
            key = numbers(row.text("items")), row.text("message")
        except InputError as error:
            raise row.error(str(error)) from None
        gathered.setdefault(key, []).append(min(max(value, low), high))

    rewards = []
    for (items, message), values in sorted(
        gathered.items(), key=lambda pair: (sorted(pair[0][0]), pair[0][1])
    ):
        digest.update(msgspec.msgpack.encode([sorted(items), sorted(values)]))
        for start in range(0, len(values), BATCH):
            rewards.append(
                Rewarded(0, items, values[start : start + BATCH], message or None, imported=True)
            )
    return History(f"import-{digest.hexdigest()}", rewards)


def export_lines(entries: Iterable[Entry], catalogue: Catalogue) -> Iterator[Line]:
    for entry in entries:
        time = datetime.fromtimestamp(entry.at, UTC).isoformat(timespec="milliseconds")
        if isinstance(entry, Decided):
            ids = catalogue.ids(entry.items)
            yield Line(time, "decision", entry.id, ids, entry.phase, entry.plays, None, None)
        elif isinstance(entry, Rewarded):
            ids = catalogue.ids(entry.items)
            for value in entry.values:
                yield Line(time, "reward", entry.decision, ids, None, None, value, entry.id)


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
