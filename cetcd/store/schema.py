"""The tables, as the list of migrations that builds them. A state's version is how many it has had.

A released migration never changes. A change to the tables, or to their blobs, is a new one.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from cetcd.errors import InputError
from cetcd.store.database import Database

MIGRATIONS = (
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
)
VERSION = len(MIGRATIONS)


def upgrade(database: Database, tables: Collection[str], dialect: Mapping[str, str]) -> None:
    if tables and "cetcd_schema" not in tables:
        raise InputError(f"{database} holds something other than a cetcd state; check --state")
    if tables and _version(database) == VERSION:
        return
    with database.transaction(write=True):
        database.run("CREATE TABLE IF NOT EXISTS cetcd_schema (version INTEGER PRIMARY KEY)")
        for version in range(_version(database), VERSION):
            for statement in MIGRATIONS[version]:
                database.run(statement.format_map(dialect))
            database.insert("cetcd_schema", [(version + 1,)])


def _version(database: Database) -> int:
    version: int = database.run("SELECT max(version) FROM cetcd_schema")[0][0] or 0
    if version > VERSION:
        raise InputError(
            f"{database} was written by a newer cetcd (format {version}; this one reads up to "
            f"{VERSION}); upgrade cetcd to open it"
        )
    return version
