"""The campaigns in a state. Callers group what they do into transactions."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.errors import InputError
from cetcd.extras import require
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Database
from cetcd.store.memory import InMemory
from cetcd.store.schema import migrate
from cetcd.store.sqlite import FILE, SQLite


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database

    def names(self) -> list[str]:
        return [each.name for each in self.campaigns()]

    def has(self, name: str | None) -> bool:
        return any(each.name == name for each in self.campaigns(removed=True))

    def campaign(self, name: str | None) -> CampaignStore:
        """The campaign of this name, even if removed; or, without a name, the only one."""
        found = [
            each for each in self.campaigns(removed=name is not None) if name in (None, each.name)
        ]
        if len(found) == 1:
            return found[0]
        cause = f"there is no campaign named {name!r}" if name else "give a campaign's --name"
        raise InputError(f"{cause}; this state has: {', '.join(self.names()) or 'none':.300}")

    def served(self, name: str | None) -> CampaignStore:
        """Like `campaign`, but a campaign that has been removed is an InputError."""
        if (stored := self.campaign(name)).name not in self.names():
            raise InputError(f"{stored.name} has been removed; `cetcd add` brings it back")
        return stored

    def campaigns(self, *, removed: bool = False) -> list[CampaignStore]:
        """The campaigns by name. With `removed`, also those that are not served any more."""
        rows = self.database.run("SELECT name, id FROM campaigns WHERE removed <= ?", int(removed))
        return [CampaignStore(self.database, number, name) for name, number in sorted(rows)]

    def create(self, settings: Settings) -> CampaignStore:
        # Random, because it also names the campaign's session at a broker that states may share.
        number = secrets.randbits(47)
        text = msgspec.json.encode(settings).decode()
        self.database.insert("campaigns", [(number, settings.name, text, None, 0, 0)])
        return CampaignStore(self.database, number, settings.name)


def is_shared(state: str | Path) -> bool:
    return str(state).startswith(("postgresql://", "postgres://"))


def state_exists(state: str) -> bool:
    return is_shared(state) or (Path(state) / FILE).is_file()


def log_file(state: str) -> Path:
    """Where a detached daemon writes."""
    return Path("cetcd.log") if is_shared(state) else Path(state) / "daemon.log"


@contextmanager
def open_store(state: str | Path, *, create: bool = False, as_is: bool = False) -> Iterator[Store]:
    """A state of an older format is migrated, unless it is opened `as_is`, to be read."""
    with closing(_database(str(state), create)) as database:
        if not as_is:
            migrate(database)
        yield Store(database)


@contextmanager
def store_in_memory() -> Iterator[Store]:
    with closing(InMemory()) as database:
        migrate(database)
        yield Store(database)


def _database(state: str, create: bool) -> Database:
    if is_shared(state):
        require("psycopg", "postgres", "a state in PostgreSQL")
        from cetcd.store.postgres import Postgres

        return Postgres.open(state, create=create)
    if "://" in state:
        raise InputError("--state is a folder, or an address that begins with postgresql://")
    return SQLite.open(Path(state), create=create)
