"""The campaigns in a state. Callers group what they do into transactions."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.store.database import Database
from cetcd.store.record import Record
from cetcd.store.sqlite import FILE, SQLite


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database

    def names(self) -> list[str]:
        return sorted(name for (name,) in self.database.run("SELECT name FROM campaigns"))

    def record(self, name: str | None) -> Record:
        """The campaign of this name or, without a name, the only one."""
        found = [record for record in self.records() if name in (None, record.name)]
        if len(found) == 1:
            return found[0]
        cause = f"there is no campaign named {name!r}" if name else "give a campaign's --name"
        raise InputError(f"{cause}; this state has: {', '.join(self.names()) or 'none'}")

    def records(self) -> list[Record]:
        rows = self.database.run("SELECT id, name FROM campaigns ORDER BY name")
        return [Record(self.database, number, name) for number, name in rows]

    def create(self, settings: Settings) -> Record:
        # Random, because it also names the campaign's session at a broker that states may share.
        number = secrets.randbits(47)
        text = msgspec.json.encode(settings).decode()
        self.database.insert("campaigns", [(number, settings.name, text, None)])
        return Record(self.database, number, settings.name)


def state_exists(state: str) -> bool:
    return (Path(state) / FILE).is_file()


@contextmanager
def open_store(state: str | Path, *, create: bool = False) -> Iterator[Store]:
    database = SQLite.open(Path(state), create=create)
    try:
        yield Store(database)
    finally:
        database.close()
