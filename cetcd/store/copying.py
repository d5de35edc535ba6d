"""Copies campaigns from one store to another, as they stood at one moment, all or nothing."""

from __future__ import annotations

from cetcd.errors import InputError
from cetcd.store.record import Record
from cetcd.store.schema import migrate, version_of
from cetcd.store.store import Store

PAGE = 500
# Each table that a campaign has many rows in, with the column that orders them and its least value.
PAGED = {"journal": ("position", -1), "seen": ("id", b"")}


def copy_campaigns(source: Store, target: Store, name: str | None) -> list[str]:
    """Copy the named campaign, or all. The source may be in use.

    A new target gets the source's format, so that the release that wrote it can open the copy.
    """
    if version_of(target.database) > (version := version_of(source.database)):
        raise InputError(
            f"{target.database} has a newer format than {source.database}; name a new destination"
        )
    migrate(target.database, version)
    with (
        source.database.transaction(write=False),
        target.database.transaction(write=True, alone=True),
    ):
        records = [source.record(name)] if name else source.records(removed=True)
        for record in records:
            if target.has(record.name):
                raise InputError(
                    f"{target.database} has a campaign named {record.name!r} already; "
                    "name a new destination"
                )
            record.load()  # A copy of a damaged campaign must not pass for a backup.
            _copy(record, target)
    return [record.name for record in records]


def _copy(record: Record, target: Store) -> None:
    read, write = record.database.run, target.database.insert
    write("campaigns", read("SELECT * FROM campaigns WHERE id = ?", record.number))
    write("checkpoints", read("SELECT * FROM checkpoints WHERE campaign = ?", record.number))
    for table, (key, last) in PAGED.items():
        query = (
            f"SELECT * FROM {table} WHERE campaign = ? AND {key} > ? ORDER BY {key} LIMIT {PAGE}"
        )
        while page := read(query, record.number, last):
            write(table, page)
            last = page[-1][1]
