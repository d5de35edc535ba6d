"""The rows of one campaign in a state.

A campaign's ledger is its checkpoint with the later entries applied. Blobs are MessagePack behind a
CRC-32, since a database does not notice a flipped bit inside a value.
"""

from __future__ import annotations

import time
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import msgspec

from cetcd.campaign.checkpoint import decode_ledger, encode_ledger
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Changed, Decided, Entry, Rewarded, decision_position
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.plays.closed import Closed
from cetcd.campaign.reporting.status import Status
from cetcd.campaign.reporting.status_builder import status
from cetcd.campaign.reporting.view import View, view
from cetcd.campaign.running.campaign import ListeningClock, RunningCampaign
from cetcd.campaign.running.waiting import pass_time
from cetcd.protocol.reward import Combine
from cetcd.store.database import Damaged, Database, insert_statements
from cetcd.store.keys import Keys, ask_key, change_key, keys_of

PAGE = 200
MOST_PRUNED = 50_000  # entries at a time

_encode = msgspec.msgpack.Encoder().encode
_entries: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)
_parts = msgspec.msgpack.Decoder(tuple[Combine, tuple[float, ...], bool])
_CLOSED = "checksum", "unreported", "value", "position", "parts"


class StoredSession(NamedTuple):
    """A campaign's client id at the broker, and the `place` of the state that last used it."""

    client: str
    place: str


@dataclass(frozen=True)
class CampaignStore:
    """Reads and writes one campaign, inside the caller's transaction."""

    database: Database
    number: int
    name: str

    @cached_property
    def keys(self) -> Keys:
        return Keys(self.database, self.number)

    def settings(self) -> Settings:
        """The first settings, without the changes that the journal holds."""
        [(text,)] = self.database.run("SELECT settings FROM campaigns WHERE id = ?", self.number)
        try:
            return msgspec.json.decode(text, type=Settings)
        except msgspec.DecodeError as error:
            raise self._damaged(f"its settings cannot be read: {error}") from error

    def adjust(self, settings: Settings) -> None:
        """Replace the first settings."""
        update = "UPDATE campaigns SET settings = ? WHERE id = ?"
        self.database.run(update, msgspec.json.encode(settings).decode(), self.number)

    def set_removed(self, removed: bool) -> None:
        update = "UPDATE campaigns SET removed = ? WHERE id = ?"
        self.database.run(update, int(removed), self.number)

    def error(self) -> str | None:
        """Why the campaign's strategy has stopped, if it has."""
        rows = self.database.run("SELECT error FROM campaigns WHERE id = ?", self.number)
        return rows[0][0] or None

    def set_error(self, error: str | None) -> None:
        self.database.run("UPDATE campaigns SET error = ? WHERE id = ?", error, self.number)

    def sessions(self) -> dict[str, StoredSession]:
        """The broker session for each topic prefix that the campaign has been served under."""
        query = "SELECT prefix, client, place FROM sessions WHERE campaign = ?"
        return {row[0]: StoredSession(*row[1:]) for row in self.database.run(query, self.number)}

    def set_session(self, prefix: str, client: str) -> None:
        row = self.number, prefix, client, self.database.place()
        self._upsert("sessions", "campaign, prefix", ("client", "place"), [row])

    def last_checkpoint(self) -> Ledger:
        """The ledger as it was last written down, or an empty one."""
        rows = self.database.run("SELECT ledger FROM checkpoints WHERE campaign = ?", self.number)
        return decode_ledger(self._verified(rows[0][0])) if rows else Ledger()

    def load(self) -> RunningCampaign:
        """The campaign as of the last commit. Raises Damaged for missing or corrupt data."""
        ledger = self.last_checkpoint()
        settings = self.settings()
        ledger.adopt(settings)
        for position, entry in self.entries(ledger.position):
            if position != ledger.position:
                raise self._damaged(f"entry {ledger.position} of its journal is missing")
            ledger.apply(entry)
        return RunningCampaign(settings, ledger)

    def read(self) -> RunningCampaign:
        """The campaign as its next owner will find it: with the local waits ended that are over.

        The entries for that stay unsaved.
        """
        pass_time(campaign := self.load(), 0, time.time())
        return campaign

    def status(self) -> Status:
        return status(self.read(), self.error())

    def clock(self) -> ListeningClock:
        query = "SELECT listened, silent, unanswered FROM clocks WHERE campaign = ?"
        return next(
            (ListeningClock(*row) for row in self.database.run(query, self.number)),
            ListeningClock(),
        )

    def set_clock(self, clock: ListeningClock) -> None:
        row = self.number, clock.listened, clock.silent, clock.unanswered
        self._upsert("clocks", "campaign", ("listened", "silent", "unanswered"), [row])

    def view(self, campaign: RunningCampaign, *, brief: bool = False) -> View:
        query = "SELECT error, rejected FROM campaigns WHERE id = ?"
        [(error, rejected)] = self.database.run(query, self.number)
        return view(campaign, error, rejected, brief=brief)

    def count_rejected(self, count: int) -> None:
        """Add to the number of rejected messages. They change nothing, so they are no entries."""
        update = "UPDATE campaigns SET rejected = rejected + ? WHERE id = ?"
        self.database.run(update, count, self.number)

    def entries(self, start: int = 0, end: int = 2**62) -> Iterator[tuple[int, Entry]]:
        """The entries from `start` up to `end`, with their positions.

        Entries never change, so with an `end` this needs no transaction.
        """
        while page := self.database.run(
            "SELECT position, entry FROM journal WHERE campaign = ? AND position >= ? "
            f"AND position < ? ORDER BY position LIMIT {PAGE}",
            self.number,
            start,
            end,
        ):
            for position, blob in page:
                yield position, _entries.decode(self._verified(blob))
            start = page[-1][0] + 1

    def entry(self, position: int | None) -> Entry | None:
        query = "SELECT entry FROM journal WHERE campaign = ? AND position = ?"
        rows = self.database.run(query, self.number, position)
        return _entries.decode(self._verified(rows[0][0])) if rows else None

    def closed(self, decision: str) -> Closed | None:
        """What is stored of the closed assignment with this decision's id, if anything is."""
        query = f"SELECT {', '.join(_CLOSED)} FROM closed WHERE campaign = ? AND answer = ?"
        for row in self.database.run(query, self.number, decision_position(decision)):
            checksum, unreported, value, position, parts = row
            if checksum == _checksum(decision):
                combining = _parts.decode(self._verified(parts)) if parts else (None, (), False)
                return Closed(unreported, value, position, *combining)
        return None

    def seen(self, ids: Collection[str]) -> set[str]:
        """Those of these reward ids that have been counted."""
        return {key.decode() for key in self.keys.positions([name.encode() for name in ids])}

    def has_changed(self, name: str) -> bool:
        """Whether the change of this id has been made."""
        return self.keys.position(change_key(name)) is not None

    def answered(self, asks: Collection[tuple[str, str]]) -> dict[tuple[str, str], Entry | None]:
        """The entry of each of these (client, id) asks that was answered; None if pruned."""
        keys = {ask_key(*ask): ask for ask in asks}
        return {keys[key]: self.entry(at) for key, at in self.keys.positions(keys).items()}

    def append(self, campaign: RunningCampaign) -> None:
        """Move the campaign's unsaved entries, their keys and its `closed` to the store."""
        entries = campaign.unsaved_with_positions()
        campaign.unsaved = []
        rows = []
        keys = []
        for position, entry in entries:
            rows.append((self.number, position, _with_checksum(_encode(entry)), _lasting(entry)))
            for key in keys_of(entry):
                keys.append((self.number, key, position))
        if rows:
            self.database.insert("journal", rows)
        if keys:
            self.database.insert("seen", keys)
        if campaign.closed:
            closed = campaign.closed
            campaign.closed = {}
            self.set_closed(closed)

    def set_closed(self, by_decision: Mapping[str, Closed]) -> None:
        rows = []
        for name, each in by_decision.items():
            combining = each.combine, each.parts, each.failed
            parts = _with_checksum(_encode(combining)) if each.combine else None
            fields = _checksum(name), each.unreported, each.value, each.position, parts
            rows.append((self.number, decision_position(name), *fields))
        self._upsert("closed", "campaign, answer", _CLOSED, rows)

    def prune(self, ledger: Ledger, keep: int) -> None:
        """Drop all but the last entries. The same transaction must checkpoint the ledger.

        A default's row in `closed` stays, so that a reward can take its place however late it is.
        """
        if (end := min(ledger.position - keep, ledger.pruned + MOST_PRUNED)) <= ledger.pruned:
            return
        dropped = list(takewhile(lambda pair: pair[0] < end, self.entries(ledger.pruned)))
        self.keys.drop(entry for _, entry in dropped)
        for position, entry in dropped:
            if isinstance(entry, Rewarded) and entry.combined:
                delete = "DELETE FROM closed WHERE campaign = ? AND answer = ? AND position = ?"
                self.database.run(
                    delete, self.number, decision_position(entry.decision or ""), position
                )
        self.database.run(
            "DELETE FROM journal WHERE campaign = ? AND position >= ? AND position < ? "
            "AND lasting = 0",
            self.number,
            ledger.pruned,
            end,
        )
        ledger.pruned = end

    def checkpoint(self, ledger: Ledger) -> None:
        self._upsert(
            "checkpoints",
            "campaign",
            ("ledger",),
            [(self.number, _with_checksum(encode_ledger(ledger)))],
        )

    def _upsert(
        self, table: str, key: str, columns: Sequence[str], rows: Sequence[tuple[object, ...]]
    ) -> None:
        update = ", ".join(f"{column} = excluded.{column}" for column in columns)
        for sql, parameters in insert_statements(table, rows):
            self.database.run(f"{sql} ON CONFLICT ({key}) DO UPDATE SET {update}", *parameters)

    def _verified(self, blob: object) -> bytes:
        """A blob without its checksum. Raises Damaged if that does not match."""
        if not isinstance(blob, bytes) or blob[:4] != zlib.crc32(blob[4:]).to_bytes(4):
            raise self._damaged("a checksum does not match")
        return blob[4:]

    def _damaged(self, cause: str) -> Damaged:
        return Damaged(
            f"the campaign {self.name!r} in {self.database} is damaged ({cause}); "
            "restore it from a backup"
        )


def _lasting(entry: Entry) -> int:
    """1 for an entry that is never pruned: a change, or a published decision.

    The latter is kept so that a reward for it may come however late.
    """
    return int(not entry.client if type(entry) is Decided else type(entry) is Changed)


def _checksum(decision: str) -> int:
    """Two bytes that tell a decision's id from another that ends in the same position."""
    return zlib.crc32(decision.encode()) & 0x7FFF


def _with_checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4) + body
