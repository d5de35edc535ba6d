"""Reads what `cetcd export` wrote. Each of its rows has a name of its own, and counts once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.export.names import read_row_name
from cetcd.campaign.export.rows import READ_BACK, read_back
from cetcd.campaign.history import BATCH, History
from cetcd.campaign.journal import Rewarded
from cetcd.errors import InputError
from cetcd.files.table import Row, Table
from cetcd.imports.cells import Cells, check_length
from cetcd.imports.faults import Faults
from cetcd.imports.identity import name_by_rewards
from cetcd.imports.level import level_offsets
from cetcd.problem.items import Items
from cetcd.protocol.reward import checked_id

_Name: TypeAlias = tuple[str | None, str | None]  # an id, or else an origin


def is_export(table: Table) -> bool:
    def has(*titles: str) -> bool:
        return all(table.header.places([title]) for title in titles)

    return has("cetcd_message") or has("cetcd_row") or has("kind", "decision", "phase")


class Export:
    """The file may be several exports in one. What any of them has replaced stays so."""

    def __init__(self, settings: Settings, faults: Faults, advance: Callable[[int], None]) -> None:
        self._settings = settings
        self._faults = faults
        self._advance = advance
        self.cells = Cells(settings)
        self._unnamed: dict[tuple[Items, str], list[float]] = {}  # by set and message
        self._named: dict[_Name, tuple[Rewarded, dict[str, float]]] = {}  # with values by place
        self._withdrawn: dict[_Name, Rewarded] = {}

    def read(self, table: Table) -> None:
        table.name({"items": ["items"], "reward": ["reward"]}, required=True)
        table.name(READ_BACK | {f"context {field}": [field] for field in self._settings.context})
        for count, (line, cells) in enumerate(table.lines(self._faults.add), 1):
            check_length(table, line, count)
            if not count % 1000:
                self._advance(1000)
            try:
                self._add(table, Row(table, line, cells), cells)
            except InputError as error:
                self._faults.add_error(table, line, cells, error)

    @property
    def plays(self) -> int:
        named = (
            len(values) * reward.mean_of
            for name, (reward, values) in self._named.items()
            if name not in self._withdrawn
        )
        return sum(named) + sum(map(len, self._unnamed.values()))

    @property
    def is_empty(self) -> bool:
        return not (self._named or self._unnamed or self._withdrawn)

    def pieces(self) -> Iterator[History]:
        rewards = []
        for (items, message), values in self._unnamed.items():
            size = len(values) if message else BATCH
            for start in range(0, len(values), size):
                some = values[start : start + size]
                rewards.append(Rewarded(0, items, some, message or None, imported=True))
        named = [
            replace(reward, values=list(values.values()))
            for name, (reward, values) in self._named.items()
            if name not in self._withdrawn
        ]
        rewards += [*self._levelled(named), *self._withdrawn.values()]
        unnamed = sorted(self._unnamed.items(), key=lambda pair: (sorted(pair[0][0]), pair[0][1]))
        name = name_by_rewards((sorted(items), sorted(values)) for (items, _), values in unnamed)
        return History(name, rewards, contexts=[*self.cells.contexts.values()]).pieces()

    def _add(self, table: Table, row: Row, cells: list[str]) -> None:
        if (kind := row.text("kind")) in ("decision", "waiting", "part"):
            return
        items = self.cells.items(row.text("items"))
        if fields := self._settings.context:
            items |= self.cells.segment(*(row.text(f"context {field}") for field in fields))
        if not row.text("row"):  # as in format 1's exports
            unnamed = self._value(table, row.line, cells)
            self._unnamed.setdefault((items, row.text("message")), []).append(unnamed)
            return
        if kind not in ("reward", "failed", "replaced", "withdrawal"):
            raise InputError(f"an export has no rows of the kind {kind!r:.40}")
        name, origin, place = read_row_name(row.text("message"), row.text("row"))
        checked_id(name or origin)
        reward = Rewarded(0, items, [], name, imported=True, origin=origin)
        if kind in ("replaced", "withdrawal"):
            self._withdrawn[name, origin] = reward
            return
        value = None if kind == "failed" else self._value(table, row.line, cells)
        if (name, origin) not in self._named:
            self._named[name, origin] = read_back(reward, row), {}
        reward, values = self._named[name, origin]
        if value is not None and not reward.failed:
            values[place] = value

    def _value(self, table: Table, line: int, cells: list[str]) -> float:
        self.cells.check_range(
            table, line, value := self.cells.number(table, "reward", line, cells)
        )
        low, high = self._settings.reward_range
        return min(max(value, low), high)

    def _levelled(self, rewards: list[Rewarded]) -> list[Rewarded]:
        timed = [n for n, reward in enumerate(rewards) if reward.values and reward.played]
        if not (timed and self._settings.capabilities.moving_level):
            return rewards
        numbers: dict[Items, int] = {}
        sets = np.array([numbers.setdefault(rewards[n].items, len(numbers)) for n in timed])
        rows = (
            (r.timestamp, r.plays, sum(r.values) / len(r.values))
            for r in map(rewards.__getitem__, timed)
        )
        times, plays, means = np.array(list(rows)).T
        for n, lift in zip(
            timed, level_offsets(list(numbers), sets, times, plays, means).tolist(), strict=True
        ):
            rewards[n] = replace(rewards[n], lift=lift or None)
        return rewards
