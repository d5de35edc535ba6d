"""The tables, as the list of migrations that builds them. A state's version is how many it has had.

A released migration never changes. A change to the tables, or to their blobs, is a new one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

from cetcd.errors import InputError
from cetcd.store.database import Database
from cetcd.store.format1 import complete_format_1

MIGRATIONS: tuple[tuple[str | Callable[[Database], None], ...], ...] = (
    (
        """CREATE TABLE campaigns (
            id BIGINT PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            settings TEXT NOT NULL,
            error TEXT,
            removed INTEGER NOT NULL,
            rejected BIGINT NOT NULL
        )""",
        """CREATE TABLE checkpoints (
            campaign BIGINT PRIMARY KEY,
            ledger {blob} NOT NULL
        )""",
        """CREATE TABLE journal (
            campaign BIGINT NOT NULL,
            position BIGINT NOT NULL,
            entry {blob} NOT NULL,
            lasting INTEGER NOT NULL,
            PRIMARY KEY (campaign, position)
        )""",
        """CREATE TABLE seen (
            campaign BIGINT NOT NULL,
            id {blob} NOT NULL,
            position BIGINT NOT NULL,
            PRIMARY KEY (campaign, id)
        ) {clustered}""",
        """CREATE TABLE requests (
            ticket BIGINT PRIMARY KEY,
            campaign BIGINT NOT NULL,
            request {blob},
            reply {blob}
        )""",
    ),
    (
        # Format 1 stored the usual wait where none was set.
        """UPDATE campaigns SET settings = replace(settings, '"wait":60.0,', '"wait":null,')""",
        """CREATE TABLE closed (
            campaign BIGINT NOT NULL,
            answer BIGINT NOT NULL,
            checksum INTEGER NOT NULL,
            unreported BIGINT NOT NULL,
            value DOUBLE PRECISION,
            position BIGINT,
            parts {blob},
            PRIMARY KEY (campaign, answer)
        ) {clustered}""",
        # The key's columns come first, or the check of SQLite 3.40 finds nulls that are not there.
        """CREATE TABLE ranges (
            campaign BIGINT NOT NULL,
            sender {blob} NOT NULL,
            last BIGINT NOT NULL,
            first BIGINT NOT NULL,
            PRIMARY KEY (campaign, sender, last)
        ) {clustered}""",
        """CREATE TABLE clocks (
            campaign BIGINT PRIMARY KEY,
            listened DOUBLE PRECISION NOT NULL,
            silent DOUBLE PRECISION NOT NULL,
            unanswered TEXT
        )""",
        """CREATE TABLE sessions (
            campaign BIGINT NOT NULL,
            prefix TEXT NOT NULL,
            client TEXT NOT NULL,
            place TEXT NOT NULL,
            PRIMARY KEY (campaign, prefix)
        )""",
        """CREATE TABLE imported (
            campaign BIGINT NOT NULL,
            number BIGINT NOT NULL,
            first_set BIGINT NOT NULL,
            last_set BIGINT NOT NULL,
            earliest DOUBLE PRECISION NOT NULL,
            latest DOUBLE PRECISION NOT NULL,
            checksum BIGINT NOT NULL,
            block {blob} NOT NULL,
            PRIMARY KEY (campaign, number)
        )""",
        complete_format_1,
    ),
    (),  # Format 3 adds fields to the blobs. An older cetcd would drop them, so it must refuse.
)
VERSION = len(MIGRATIONS)


def prepare(database: Database, tables: Collection[str]) -> None:
    """Give an empty database the first format, and refuse one that cannot be read."""
    if tables and "cetcd_schema" not in tables:
        raise InputError(f"{database} holds something other than a cetcd state; check --state")
    if tables:
        version_of(database)
        return
    with database.transaction(write=True):
        database.run("CREATE TABLE cetcd_schema (version INTEGER PRIMARY KEY)")
        _apply(database, 0)


def migrate(database: Database, to: int = VERSION) -> None:
    """Bring a state up to this format. Any format can be read, but only today's may be written."""
    if version_of(database) >= to:
        return
    with database.transaction(write=True, alone=True):
        if (version := version_of(database)) < to and database.daemons():
            raise InputError(
                f"a daemon of an older cetcd is running on {database}; "
                "end it with `cetcd stop`, and start this one"
            )
        for step in range(version, to):
            _apply(database, step)


def _apply(database: Database, step: int) -> None:
    for statement in MIGRATIONS[step]:
        if isinstance(statement, str):
            database.run(statement.format_map(database.dialect))
        else:
            statement(database)
    database.insert("cetcd_schema", [(step + 1,)])


def version_of(database: Database) -> int:
    version: int = database.run("SELECT max(version) FROM cetcd_schema")[0][0] or 0
    if version > VERSION:
        raise InputError(
            f"{database} was written by a newer cetcd (format {version}; this one reads up to "
            f"{VERSION}); upgrade cetcd to open it"
        )
    return version
