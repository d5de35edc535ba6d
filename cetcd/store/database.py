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
        """Its words for what databases spell differently."""

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]: ...

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None: ...

    def transaction(self, *, write: bool, alone: bool = False) -> AbstractContextManager[None]:
        """All or nothing, and on disk when the block ends. A reader sees one moment.

        No two transactions that are `alone` overlap.
        """

    def place(self) -> str:
        """What tells this state from a copy of it."""

    def claim(self) -> None:
        """Raise InputError if this state has room for no further owner."""

    def hold(self, campaign: int) -> int | None:
        """Own a campaign, unless another process does. The number changes if it was ever lost."""

    def share(self, campaigns: Sequence[int], busy: Collection[int]) -> set[int]:
        """Hold this daemon's share of the campaigns. One that is `busy` is not let go of yet."""

    def announce(self, daemon: Daemon) -> None: ...

    def daemons(self) -> list[Daemon]:
        """Those that are running on this state."""

    def close(self) -> None: ...


def insert_statements(
    table: str, rows: Sequence[tuple[object, ...]]
) -> Iterator[tuple[str, list[object]]]:
    """One statement for many rows: each costs a round trip, or a wait for the GIL."""
    for start in range(0, len(rows), ROWS_PER_INSERT):
        some = rows[start : start + ROWS_PER_INSERT]
        marks = ",".join([f"({','.join('?' * len(some[0]))})"] * len(some))
        yield f"INSERT INTO {table} VALUES {marks}", list(chain.from_iterable(some))
