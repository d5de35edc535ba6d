"""A state in PostgreSQL, which several daemons may share.

A campaign's owner holds an advisory lock in the very session that writes its journal. So losing the
lock and losing the means to commit are one event, and no daemon has to be told that it is deposed.
The server ends a daemon's session when it falls silent, as a frozen one does.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import MappingProxyType
from typing import Any

import msgspec
import psycopg
from psycopg.conninfo import conninfo_to_dict

from cetcd.errors import InputError
from cetcd.store.database import Daemon, Damaged, Unavailable, insert_statements
from cetcd.store.schema import prepare

SILENCE = "12s"
CONNECTION = {
    "application_name": "cetcd",
    "client_encoding": "UTF8",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 15_000,
}
USE_UTF8 = "use a database made with ENCODING 'UTF8'"
# Campaigns lock under one number. These lock under two, which is a separate space.
SETUP = 0x63657401
ALIVE = 0x63657402
LOCKS = (
    "pg_locks WHERE locktype = 'advisory' AND granted "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)


class Postgres:
    dialect = MappingProxyType({"blob": "BYTEA", "clustered": "", "locked": "FOR UPDATE"})

    def __init__(self, url: str) -> None:
        try:
            self._settings: dict[str, Any] = CONNECTION | conninfo_to_dict(url)
        except psycopg.Error:
            raise InputError("the state must look like postgresql://user@host:5432/name") from None
        self._connection: psycopg.Connection[Any] | None = None
        self._session = self._salt = 0
        self._held: set[int] = set()
        self._daemon: Daemon | None = None
        self._in_transaction = False

    @classmethod
    def open(cls, url: str, *, create: bool) -> Postgres:
        database = cls(url)
        database.run("SELECT pg_advisory_lock(?, 0)", SETUP)
        query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        tables = [name for (name,) in database.run(query)]
        [(encoding,)] = database.run("SHOW server_encoding")
        if not tables and not (create and encoding in ("UTF8", "SQL_ASCII")):
            database.close()
            raise InputError(
                f"{database} has the encoding {encoding}, which cannot hold all text; {USE_UTF8}"
                if create
                else f"there is no state in {database}; check --state"
            )
        prepare(database, tables)
        if "daemons" not in tables:  # Even IF NOT EXISTS would need the right to create.
            database.run("CREATE TABLE daemons (pid INTEGER PRIMARY KEY, about BYTEA)")
        # Locks belong to the database, in another schema of which there may be a copy.
        database._salt = database.run("SELECT 'cetcd_schema'::regclass::oid::int8 << 31")[0][0]
        database.run("SELECT pg_advisory_unlock(?, 0)", SETUP)
        return database

    def __str__(self) -> str:
        host = self._settings.get("host", "")
        name = self._settings.get("dbname", "")
        return f"postgresql://{host}/{name}"

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        try:
            cursor = self._connected().execute(sql.replace("?", "%s"), parameters, binary=True)
            return cursor.fetchall() if cursor.description else []
        except (psycopg.errors.DataCorrupted, psycopg.errors.IndexCorrupted) as error:
            raise Damaged(f"{self} is damaged ({error}); restore it from a backup") from error
        except psycopg.errors.UntranslatableCharacter as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self} cannot hold this text ({cause}); {USE_UTF8}") from error
        except psycopg.Error as error:
            raise Unavailable(f"{self} cannot be used: {str(error).splitlines()[0]}") from error

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None:
        for sql, parameters in insert_statements(table, rows):
            self.run(sql, *parameters)

    @contextmanager
    def transaction(self, *, write: bool, alone: bool = False) -> Iterator[None]:
        self.run("BEGIN" if write else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self._in_transaction = True
        try:
            if alone:
                self.run("SELECT pg_advisory_xact_lock(?, 0)", SETUP)
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(Unavailable):
                self.run("ROLLBACK")
            raise
        finally:
            self._in_transaction = False

    def place(self) -> str:
        [(number,)] = self.run("SELECT oid FROM pg_database WHERE datname = current_database()")
        return f"{number}:{self._salt}"

    def claim(self) -> None:
        """There may be any number of daemons."""

    def hold(self, campaign: int) -> int | None:
        if (
            campaign not in self._held
            and self.run("SELECT pg_try_advisory_lock(?)", campaign ^ self._salt)[0][0]
        ):
            self._held.add(campaign)
        return self._session if campaign in self._held else None

    def share(self, campaigns: Sequence[int], busy: Collection[int]) -> set[int]:
        fair = math.ceil(len(campaigns) / max(1, len(self.daemons())))
        rows = self.run(f"SELECT classid::int8 << 32 | objid::int8 FROM {LOCKS} AND objsubid = 1")
        others = {number ^ self._salt for (number,) in rows} - self._held
        mine: set[int] = set()
        for campaign in sorted(campaigns, key=lambda campaign: campaign not in busy):
            if len(mine) < fair and campaign not in others and self.hold(campaign):
                mine.add(campaign)
        for campaign in self._held - mine - set(busy):
            self.run("SELECT pg_advisory_unlock(?)", campaign ^ self._salt)
            self._held.remove(campaign)
        return mine

    def announce(self, daemon: Daemon) -> None:
        self._daemon = daemon
        for setting in ("idle_session", "idle_in_transaction_session", "statement"):
            self.run(f"SET {setting}_timeout = '{SILENCE}'")
        self.run("SELECT pg_advisory_lock(?, pg_backend_pid())", ALIVE)
        gone = "pid = pg_backend_pid() OR pid NOT IN (SELECT pid FROM pg_stat_activity)"
        self.run(f"DELETE FROM daemons WHERE {gone}")
        self.run("INSERT INTO daemons VALUES (pg_backend_pid(), ?)", msgspec.json.encode(daemon))

    def daemons(self) -> list[Daemon]:
        alive = f"SELECT pid FROM {LOCKS} AND classid = {ALIVE} AND objsubid = 2"
        rows = self.run(f"SELECT about FROM daemons WHERE pid IN ({alive}) ORDER BY pid")
        return [msgspec.json.decode(about, type=Daemon) for (about,) in rows]

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _connected(self) -> psycopg.Connection[Any]:
        """The connection. A lost one is replaced only between transactions, and owns nothing."""
        if self._connection is None or (self._connection.closed and not self._in_transaction):
            self._held = set()
            self._session += 1
            self._connection = psycopg.connect(autocommit=True, **self._settings)
            if self.run("SHOW synchronous_commit") == [("off",)]:
                self.run("SET synchronous_commit = on")  # A receipt promises the disk.
            if self._daemon:
                self.announce(self._daemon)
        return self._connection
