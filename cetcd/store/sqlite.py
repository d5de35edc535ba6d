"""A state folder: one SQLite file in WAL mode with full sync, so a commit survives a power cut."""

from __future__ import annotations

import os
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any

from cetcd.errors import InputError
from cetcd.store.database import Daemon, Damaged, Unavailable, insert_statements
from cetcd.store.lock import FolderLock
from cetcd.store.schema import prepare

FILE = "cetcd.db"
CHECKED_UP_TO = 64 << 20
WAL_KEPT = 8 << 20  # A long reader makes the file grow, and it would stay that large.


class SQLite:
    dialect = MappingProxyType({"blob": "BLOB", "clustered": "WITHOUT ROWID", "locked": ""})

    def __init__(self, path: Path | None) -> None:
        self._path = path or Path("a temporary database")
        self._lock = FolderLock(self._path.parent)
        try:
            self._connection = sqlite3.connect(
                path or "", timeout=10, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise InputError(f"cannot open {path}: {error}") from None
        # Without fullfsync, macOS leaves a commit in the drive's cache.
        self.run("PRAGMA synchronous = FULL")
        self.run("PRAGMA fullfsync = ON")
        self.run(f"PRAGMA journal_size_limit = {WAL_KEPT}")

    @classmethod
    def open(cls, folder: Path, *, create: bool) -> SQLite:
        if not (path := folder / FILE).is_file():
            if not create:
                raise InputError(
                    f"there is no state in {folder}; give its folder with --state, "
                    "or make one with `cetcd ask` or `cetcd start`"
                )
            cls._create(path)
        if not path.stat().st_size:
            raise Damaged(f"{path} is damaged (it is empty); restore it from a backup")
        database = cls(path)
        prepare(database, [name for (name,) in database.run("SELECT name FROM sqlite_master")])
        return database

    @classmethod
    def _create(cls, path: Path) -> None:
        """Build the file under another name first, so that an incomplete one can only be damage."""
        draft = path.with_name(f"{FILE}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with closing(cls(draft)) as database:
                prepare(database, [])
                database.run("PRAGMA journal_mode = WAL")
            _put_in_place(draft, path)
        except OSError as error:
            raise InputError(
                f"{path.parent} cannot hold a state ({error.strerror}); check --state"
            ) from None
        finally:
            with suppress(OSError):
                draft.unlink()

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
        for sql, parameters in insert_statements(table, rows):
            self.run(sql, *parameters)

    @contextmanager
    def transaction(self, *, write: bool, alone: bool = False) -> Iterator[None]:
        try:
            self.run("BEGIN IMMEDIATE" if write else "BEGIN")
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def place(self) -> str:
        return f"{self._path.stat().st_ino}:{zlib.crc32(bytes(self._path.resolve()))}"

    def claim(self) -> None:
        self._lock.acquire()
        # Reading a larger file would slow every start; there, damage shows when it is met.
        if self._path.stat().st_size <= CHECKED_UP_TO:
            [(verdict,)] = self.run("PRAGMA quick_check(1)")
            if verdict != "ok":
                raise Damaged(
                    f"{self} is damaged ({verdict.split(chr(10))[-1]}); restore it from a backup"
                )

    def hold(self, campaign: int) -> int | None:
        return 1 if self._lock.take() else None

    def share(self, campaigns: Sequence[int], busy: Collection[int]) -> set[int]:
        return set(campaigns)

    def announce(self, daemon: Daemon) -> None:
        self._lock.announce(daemon)

    def daemons(self) -> list[Daemon]:
        return [holder] if (holder := self._lock.holder()) else []

    def close(self) -> None:
        self._connection.close()
        self._lock.release()


def _put_in_place(draft: Path, path: Path) -> None:
    """Give the draft its final name, unless another process has made that file meanwhile."""
    try:
        path.hardlink_to(draft)
    except FileExistsError:
        pass
    except OSError:  # FAT has no links.
        (lock := FolderLock(path.parent)).acquire()
        try:
            if not path.exists():
                draft.rename(path)
        finally:
            lock.release()
