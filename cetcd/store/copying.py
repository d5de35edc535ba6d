"""Copies campaigns from one store to another, as they stood at one moment, all or nothing."""

from __future__ import annotations

from cetcd.errors import InputError
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.schema import migrate, version_of
from cetcd.store.store import Store

PAGE = 500  # rows at a time
BLOCKS = 8  # the same for the table `imported`, whose rows take megabytes
# The tables with rows of a campaign: the format that brought each, and what orders those rows.
TABLES = {
    "checkpoints": (1, ["campaign"]),
    "journal": (1, ["position"]),
    "seen": (1, ["id"]),
    "closed": (2, ["answer"]),
    "ranges": (2, ["sender", "last"]),
    "clocks": (2, ["campaign"]),
    "sessions": (2, ["prefix"]),
    "imported": (2, ["number"]),
}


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
        copied = [source.campaign(name)] if name else source.campaigns(removed=True)
        for stored in copied:
            if target.has(stored.name):
                raise InputError(
                    f"{target.database} has a campaign named {stored.name!r} already; "
                    "name a new destination"
                )
            stored.load()  # A copy of a damaged campaign must not pass for a backup.
            _copy(stored, target, version)
    return [stored.name for stored in copied]


def _copy(stored: CampaignStore, target: Store, version: int) -> None:
    read = stored.database.run
    write = target.database.insert
    write("campaigns", read("SELECT * FROM campaigns WHERE id = ?", stored.number))
    for table, (since, key) in TABLES.items():
        columns = ", ".join(key)
        marks = ", ".join("?" * len(key))
        query = f"SELECT {columns}, {table}.* FROM {table} WHERE campaign = ? {{}} "
        query += f"ORDER BY {', '.join(f'{table}.{column}' for column in key)} "
        query += f"LIMIT {BLOCKS if table == 'imported' else PAGE}"
        page = read(query.format(""), stored.number) if since <= version else []
        while page:
            write(table, [row[len(key) :] for row in page])
            after = query.format(f"AND ({columns}) > ({marks})")
            page = read(after, stored.number, *page[-1][: len(key)])
