"""What the store needs of a database."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain
from typing import Any, Protocol

import msgspec

from cetcd.errors import CetcdError

ROWS_PER_INSERT = 200


class Unavailable(CetcdError):
    """The database cannot be used just now. Nothing was half done, and it may work again."""


class Damaged(CetcdError):
    """What is stored cannot be trusted, so nothing more may be written."""


class Daemon(msgspec.Struct, frozen=True):
    """How other commands reach a running daemon. `broker` never holds a password.

    It is `ready` once it has connected, or has tried for a while.
    """

    host: str
    pid: int
    broker: str
    prefix: str
    ready: bool


class Database(Protocol):
    """Every method raises Unavailable or Damaged in place of its driver's errors."""

    @property
    def dialect(self) -> Mapping[str, str]:
        """The SQL for what databases spell differently: `blob`, `clustered` and `locked`."""

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        """Run a statement with ? for each parameter, and return its rows."""

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None: ...

    def transaction(self, *, write: bool, alone: bool = False) -> AbstractContextManager[None]:
        """A block whose writes are all on disk when it ends, or else none are.

        A reader sees one snapshot. No two transactions that are `alone` overlap.
        """

    def place(self) -> str:
        """A text that tells this state from a copy of it."""

    def claim(self) -> None:
        """Prepare to own campaigns for long. Raises InputError if no more owners are allowed."""

    def hold(self, campaign: int) -> int | None:
        """Own a campaign, and return a session number, or None if another process owns it.

        The number changes if ownership was lost in between, and what was loaded may be stale.
        """

    def share(self, campaigns: Sequence[int], busy: Collection[int]) -> set[int]:
        """Own this daemon's fair share of the campaigns, and return those to serve.

        Others are let go of, but not while they are `busy`.
        """

    def announce(self, daemon: Daemon) -> None:
        """Let commands find this daemon, for as long as it runs."""

    def daemons(self) -> list[Daemon]:
        """The daemons that are running on this state."""

    def close(self) -> None: ...


def insert_statements(
    table: str, rows: Sequence[tuple[object, ...]]
) -> Iterator[tuple[str, list[object]]]:
    """INSERT statements for many rows each, since each costs a round trip or a wait for the GIL."""
    for start in range(0, len(rows), ROWS_PER_INSERT):
        some = rows[start : start + ROWS_PER_INSERT]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        yield f"INSERT INTO {table} VALUES {marks}", list(chain.from_iterable(some))
