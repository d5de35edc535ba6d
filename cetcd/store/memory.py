"""The same tables for a campaign that is not kept, which no other process can reach.

They are a temporary database of SQLite's. Beyond its cache that spills into a nameless file, so
memory does not grow with the plays.

Most of its transactions only add a row. Such rows wait in a list, and reach SQLite together when a
statement needs them or there are many, which makes a call several times cheaper.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from cetcd.store.database import Daemon, insert_statements
from cetcd.store.schema import prepare
from cetcd.store.sqlite import SQLite

MOST_WAITING = 1000
CACHE_KB = 8000


class InMemory(SQLite):
    def __init__(self) -> None:
        self._waiting: list[tuple[str, Sequence[tuple[object, ...]]]] = []
        self._committed: int | None = None  # in a transaction, how many waited before it
        super().__init__(None)
        for setting in ("synchronous = OFF", "journal_mode = MEMORY", f"cache_size = -{CACHE_KB}"):
            self.run(f"PRAGMA {setting}")
        prepare(self, [])

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        if self._committed is not None and not self._connection.in_transaction:
            self._write(self._committed)
            self._connection.execute("BEGIN")
        self._write(len(self._waiting))
        return super().run(sql, *parameters)

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        self._waiting.append((table, rows))

    def transaction(self, *, write: bool, alone: bool = False) -> Self:  # type: ignore[override]
        return self

    def __enter__(self) -> None:
        if len(self._waiting) > MOST_WAITING:
            self._write(len(self._waiting))
        self._committed = len(self._waiting)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            del self._waiting[self._committed :]
            self._connection.rollback()
        else:
            self._connection.commit()
        self._committed = None

    def hold(self, campaign: int) -> int:
        return 1

    def daemons(self) -> list[Daemon]:
        return []

    def _write(self, count: int) -> None:
        """Write the first so many waiting inserts. After Ctrl-C, doing it again is harmless."""
        tables: dict[str, list[tuple[object, ...]]] = {}
        for table, rows in self._waiting[:count]:
            tables.setdefault(table, []).extend(rows)
        for table, rows in tables.items():
            for sql, parameters in insert_statements(table, rows):
                super().run(f"{sql} ON CONFLICT DO NOTHING", *parameters)
        committed = None if self._committed is None else 0
        # One statement, so that Ctrl-C does not come between the two.
        self._waiting, self._committed = self._waiting[count:], committed
