"""A state folder: one SQLite file in WAL mode with full sync, so a commit survives a power cut."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from cetcd.errors import CetcdError, InputError
from cetcd.store.database import Daemon, Damaged, Unavailable
from cetcd.store.lock import FolderLock
from cetcd.store.schema import upgrade

FILE = "cetcd.db"
ROWS_PER_INSERT = 200
DIALECT = {"blob": "BLOB", "clustered": "WITHOUT ROWID"}


class SQLite:
    def __init__(self, folder: Path, *, create: bool) -> None:
        self._path = folder / FILE
        self._lock = FolderLock(folder)
        if not create and not self._path.is_file():
            raise InputError(f"there is no state in {folder}; give its folder with --state")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                self._path, timeout=10, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{folder} cannot hold a state ({error}); check --state") from None
        try:
            self.run("PRAGMA synchronous = FULL")
            self.run(
                "PRAGMA fullfsync = ON"
            )  # without it, macOS leaves commits in the drive's cache
            tables = [name for (name,) in self.run("SELECT name FROM sqlite_master")]
            if not tables:
                self.run("PRAGMA journal_mode = WAL")
            upgrade(self, tables, DIALECT)
        except CetcdError:
            self.close()
            raise

    def __str__(self) -> str:
        return str(self._path)

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.OperationalError as error:
            raise Unavailable(f"{self} cannot be used: {error}") from error
        except sqlite3.DatabaseError as error:
            raise Damaged(f"{self} is damaged ({error}); restore it from a backup") from error

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        # One statement for many rows: executemany gives up the GIL, and queues for it, at each.
        for start in range(0, len(rows), ROWS_PER_INSERT):
            some = rows[start : start + ROWS_PER_INSERT]
            marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
            self.run(f"INSERT INTO {table} VALUES {marks}", *chain.from_iterable(some))

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[None]:
        self.run("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def claim(self) -> None:
        self._lock.acquire()

    def announce(self, daemon: Daemon) -> None:
        self._lock.announce(daemon)

    def daemons(self) -> list[Daemon]:
        return [holder] if (holder := self._lock.holder()) else []

    def close(self) -> None:
        self._connection.close()
        self._lock.release()
