"""What commands ask of a campaign's owner, and its replies.

Both go through the store. So a command needs no way to the daemon but the state, and a request
outlives a crash of either.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import msgspec

from cetcd.campaign.history import History
from cetcd.campaign.journal import Rewarded
from cetcd.problem.context import Context
from cetcd.protocol.change import Change
from cetcd.protocol.messages import Decision
from cetcd.protocol.reward import Reward
from cetcd.store.database import Database

KEEP_REPLIES = 24 * 3600 * 10**9  # nanoseconds, for those that a killed command never collects


class Request(msgspec.Struct, frozen=True):
    """One thing for a campaign's owner to do. Exactly one field is set, beside an ask's context.

    `ask` is the most plays that are wanted. To `give_up` is to cancel the local assignments that
    are open, and to `undo` is to withdraw the last reward that was told.
    """

    change: Change | None = None
    history: History | None = None
    reward: Reward | None = None
    ask: int | None = None
    give_up: bool = False
    undo: bool = False
    context: Context = {}  # of an ask


class Reply(msgspec.Struct, frozen=True):
    """The result of a request.

    `counted` is how many of an import's rewards were new, and `altered` how many of its rows had
    been imported with other figures. `reward` is the entry that was made, unless its id was known.
    An `error` is the request's own fault, unless the campaign has `stopped`.
    """

    error: str | None = None
    stopped: bool = False
    counted: int = 0
    decision: Decision | None = None
    reward: Rewarded | None = None
    altered: int = 0


@dataclass(frozen=True)
class Requests:
    database: Database

    def submit(self, campaign: int, requests: Iterable[Request]) -> range:
        """Store all these requests or none, and return their tickets."""
        blobs = list(map(msgspec.msgpack.encode, requests))
        with self.database.transaction(write=True, alone=True):
            forgotten = "DELETE FROM requests WHERE reply IS NOT NULL AND ticket < ?"
            self.database.run(forgotten, time.time_ns() - KEEP_REPLIES)
            [(last,)] = self.database.run("SELECT max(ticket) FROM requests")
            first = max(time.time_ns(), (last or 0) + 1)
            rows = [(ticket, campaign, blob, None) for ticket, blob in enumerate(blobs, first)]
            self.database.insert("requests", rows)
        return range(first, first + len(blobs))

    def withdraw(self, tickets: range) -> None:
        """Delete these requests, except those that have been answered and wait to be collected."""
        delete = "DELETE FROM requests WHERE ticket >= ? AND ticket < ? AND reply IS NULL"
        self.database.run(delete, tickets.start, tickets.stop)

    def waiting(self) -> set[int]:
        """The campaigns that have requests to answer."""
        rows = self.database.run("SELECT campaign FROM requests WHERE request IS NOT NULL")
        return {campaign for (campaign,) in rows}

    def unanswered(self, campaign: int) -> Iterator[tuple[int, Request]]:
        """A campaign's requests with their tickets, the oldest first, each read when it is needed.

        One that has been read cannot be withdrawn until this transaction ends.
        """
        ticket = 0
        while rows := self.database.run(
            "SELECT ticket, request FROM requests WHERE campaign = ? AND request IS NOT NULL "
            f"AND ticket > ? ORDER BY ticket LIMIT 1 {self.database.dialect['locked']}",
            campaign,
            ticket,
        ):
            [(ticket, blob)] = rows
            yield ticket, msgspec.msgpack.decode(blob, type=Request)

    def answer(self, ticket: int, reply: Reply) -> None:
        update = "UPDATE requests SET request = NULL, reply = ? WHERE ticket = ?"
        self.database.run(update, msgspec.msgpack.encode(reply), ticket)

    def collect(self, ticket: int) -> Reply | None:
        """Remove and return the reply for this ticket, or return None if there is none yet."""
        where = "FROM requests WHERE ticket = ? AND reply IS NOT NULL"
        for (blob,) in self.database.run(f"SELECT reply {where}", ticket):
            self.database.run(f"DELETE {where}", ticket)
            return msgspec.msgpack.decode(blob, type=Reply)
        return None
