"""What commands ask of a campaign's owner, and its replies. They meet in the store, so a command
needs no way to the daemon but the state, and a request outlives a crash of either."""

from __future__ import annotations

import time
from dataclasses import dataclass

import msgspec

from cetcd.campaign.changes import Change
from cetcd.campaign.history import History
from cetcd.store.database import Database


class Request(msgspec.Struct, frozen=True):
    change: Change | None = None
    history: History | None = None


class Reply(msgspec.Struct, frozen=True):
    error: str | None = None
    imported: int = 0


@dataclass(frozen=True)
class Requests:
    database: Database

    def submit(self, campaign: int, request: Request) -> int:
        ticket = time.time_ns()
        self.database.insert(
            "requests", [(ticket, campaign, msgspec.msgpack.encode(request), None)]
        )
        return ticket

    def waiting(self) -> set[int]:
        """The campaigns that have requests to answer."""
        rows = self.database.run("SELECT campaign FROM requests WHERE request IS NOT NULL")
        return {campaign for (campaign,) in rows}

    def unanswered(self, campaign: int) -> list[tuple[int, Request]]:
        rows = self.database.run(
            "SELECT ticket, request FROM requests WHERE campaign = ? AND request IS NOT NULL "
            "ORDER BY ticket",
            campaign,
        )
        return [(ticket, msgspec.msgpack.decode(blob, type=Request)) for ticket, blob in rows]

    def answer(self, ticket: int, reply: Reply) -> None:
        update = "UPDATE requests SET request = NULL, reply = ? WHERE ticket = ?"
        self.database.run(update, msgspec.msgpack.encode(reply), ticket)

    def collect(self, ticket: int) -> Reply | None:
        where = "FROM requests WHERE ticket = ? AND reply IS NOT NULL"
        for (blob,) in self.database.run(f"SELECT reply {where}", ticket):
            self.database.run(f"DELETE {where}", ticket)
            return msgspec.msgpack.decode(blob, type=Reply)
        return None
