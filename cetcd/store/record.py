"""One campaign in the store.

Its ledger is the checkpoint plus the entries after it. Blobs are MessagePack behind a CRC-32,
since a database does not notice a flipped bit inside a value.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import msgspec

from cetcd.campaign.journal import Changed, Decided, Entry, Rewarded, decision_position
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.running import RunningCampaign
from cetcd.campaign.settings import Settings
from cetcd.campaign.status import Status, status
from cetcd.campaign.view import View, view
from cetcd.store.database import Damaged, Database

PAGE = 200
MOST_KEYS = 500
# No UTF-8 begins with these, so they keep other ids apart from those of rewards.
_ASK, _CHANGE = b"\xff", b"\xfe"

T = TypeVar("T")
_encode = msgspec.msgpack.Encoder().encode
_entries: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)
_ledgers = msgspec.msgpack.Decoder(Ledger)


@dataclass(frozen=True)
class Record:
    database: Database
    number: int
    name: str

    def settings(self) -> Settings:
        [(text,)] = self.database.run("SELECT settings FROM campaigns WHERE id = ?", self.number)
        try:
            return msgspec.json.decode(text, type=Settings)
        except msgspec.DecodeError as error:
            raise self._damaged(f"its settings cannot be read: {error}") from error

    def adjust(self, settings: Settings) -> None:
        """Store the first settings anew, and have the campaign served."""
        update = "UPDATE campaigns SET settings = ?, removed = 0 WHERE id = ?"
        self.database.run(update, msgspec.json.encode(settings).decode(), self.number)

    def remove(self) -> None:
        self.database.run("UPDATE campaigns SET removed = 1 WHERE id = ?", self.number)

    def error(self) -> str | None:
        rows = self.database.run("SELECT error FROM campaigns WHERE id = ?", self.number)
        return rows[0][0] or None

    def set_error(self, error: str | None) -> None:
        self.database.run("UPDATE campaigns SET error = ? WHERE id = ?", error, self.number)

    def load(self) -> RunningCampaign:
        rows = self.database.run("SELECT ledger FROM checkpoints WHERE campaign = ?", self.number)
        ledger = self._unpack(_ledgers, rows[0][0]) if rows else Ledger()
        settings = self.settings()
        ledger.adopt(settings)
        for position, entry in self.entries(ledger.position):
            if position != ledger.position:
                raise self._damaged(f"entry {ledger.position} of its journal is missing")
            ledger.apply(entry)
        return RunningCampaign(settings, ledger)

    def status(self) -> Status:
        return status(self.load(), self.error())

    def view(self, campaign: RunningCampaign) -> View:
        query = "SELECT error, rejected FROM campaigns WHERE id = ?"
        return view(campaign, *self.database.run(query, self.number)[0])

    def count_rejected(self, count: int) -> None:
        """Kept apart from the journal, since a rejected message changes nothing."""
        update = "UPDATE campaigns SET rejected = rejected + ? WHERE id = ?"
        self.database.run(update, count, self.number)

    def entries(self, start: int = 0) -> Iterator[tuple[int, Entry]]:
        while page := self.database.run(
            "SELECT position, entry FROM journal WHERE campaign = ? AND position >= ? "
            f"ORDER BY position LIMIT {PAGE}",
            self.number,
            start,
        ):
            for position, blob in page:
                yield position, self._unpack(_entries, blob)
            start = page[-1][0] + 1

    def decision(self, name: str) -> Decided | None:
        found = self._decision_at(decision_position(name))
        return found if found and found.id == name else None

    def seen(self, ids: Collection[str]) -> set[str]:
        """Those of these reward ids that have been counted."""
        return {key.decode() for key in self._positions([name.encode() for name in ids])}

    def has_changed(self, name: str) -> bool:
        """Whether the change of this id has been made."""
        return bool(self._positions([_CHANGE + name.encode()]))

    def answered(self, asks: Collection[tuple[str, str]]) -> dict[tuple[str, str], Decided | None]:
        """The answers given to any of these clients' requests; None for one that was not kept."""
        keys = {_ask_key(*ask): ask for ask in asks}
        return {keys[key]: self._decision_at(at) for key, at in self._positions(keys).items()}

    def append(self, campaign: RunningCampaign) -> None:
        """Move the campaign's unsaved entries into the journal."""
        entries, campaign.unsaved = campaign.unsaved, []
        rows, keys = [], []
        for position, entry in enumerate(entries, campaign.ledger.position - len(entries)):
            rows.append((self.number, position, _pack(entry), _lasting(entry)))
            if key := _key(entry):
                keys.append((self.number, key, position))
        self.database.insert("journal", rows)
        if keys:
            self.database.insert("seen", keys)

    def prune(self, ledger: Ledger, keep: int) -> None:
        """Drop all but the last entries. The same transaction must checkpoint the ledger."""
        if (end := ledger.position - keep) > ledger.pruned:
            self.database.run(
                "DELETE FROM journal WHERE campaign = ? AND position >= ? AND position < ? "
                "AND lasting = 0",
                self.number,
                ledger.pruned,
                end,
            )
            ledger.pruned = end

    def checkpoint(self, ledger: Ledger) -> None:
        self.database.run(
            "INSERT INTO checkpoints VALUES (?, ?) "
            "ON CONFLICT (campaign) DO UPDATE SET ledger = excluded.ledger",
            self.number,
            _pack(ledger),
        )

    def written_at(self, position: int) -> float | None:
        return next((entry.at for at, entry in self.entries(position) if at == position), None)

    def _decision_at(self, position: int | None) -> Decided | None:
        query = "SELECT entry FROM journal WHERE campaign = ? AND position = ?"
        for (blob,) in self.database.run(query, self.number, position):
            if isinstance(entry := self._unpack(_entries, blob), Decided):
                return entry
        return None

    def _positions(self, keys: Collection[bytes]) -> dict[bytes, int]:
        found: dict[bytes, int] = {}
        waiting = iter(keys)
        while some := list(islice(waiting, MOST_KEYS)):
            marks = ",".join("?" * len(some))
            query = f"SELECT id, position FROM seen WHERE campaign = ? AND id IN ({marks})"
            found.update(self.database.run(query, self.number, *some))
        return found

    def _unpack(self, decoder: msgspec.msgpack.Decoder[T], blob: object) -> T:
        if not isinstance(blob, bytes) or blob[:4] != zlib.crc32(blob[4:]).to_bytes(4):
            raise self._damaged("a checksum does not match")
        return decoder.decode(blob[4:])

    def _damaged(self, cause: str) -> Damaged:
        return Damaged(
            f"the campaign {self.name!r} in {self.database} is damaged ({cause}); "
            "restore it from a backup"
        )


def _lasting(entry: Entry) -> int:
    """Published decisions are never pruned, so that a reward may come however late."""
    return int(isinstance(entry, Changed) or (isinstance(entry, Decided) and not entry.client))


def _key(entry: Entry) -> bytes | None:
    """What makes the message behind this entry known when it comes again."""
    if isinstance(entry, Rewarded) and entry.id:
        return entry.id.encode()
    if isinstance(entry, Changed) and entry.id:
        return _CHANGE + entry.id.encode()
    if isinstance(entry, Decided) and entry.client and entry.request:
        return _ask_key(entry.client, entry.request)
    return None


def _ask_key(client: str, request: str) -> bytes:
    return _ASK + f"{client}/{request}".encode()


def _pack(value: Entry | Ledger) -> bytes:
    body = _encode(value)
    return zlib.crc32(body).to_bytes(4) + body
