"""What the store needs of a database."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import msgspec

from cetcd.errors import CetcdError


class Unavailable(CetcdError):
    """The database cannot be used just now. Nothing was half done, and it may work again."""


class Damaged(CetcdError):
    """What is stored cannot be trusted, so nothing more may be written."""


class Daemon(msgspec.Struct, frozen=True):
    """How other commands reach a running daemon. `broker` never holds a password.

    It is `ready` once it has connected, or has tried for a while.
    """

    pid: int
    broker: str
    prefix: str
    ready: bool


class Database(Protocol):
    """Every method raises Unavailable or Damaged in place of its driver's errors."""

    def run(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]: ...

    def insert(self, table: str, rows: Sequence[tuple[object, ...]]) -> None: ...

    def transaction(self, *, write: bool) -> AbstractContextManager[None]:
        """All or nothing, and on disk when the block ends. A reader sees one moment."""

    def claim(self) -> None:
        """Become this state's daemon until the process ends, or raise InputError."""

    def hold(self, campaign: int) -> int | None:
        """Own a campaign, unless another process does. The number changes if it was ever lost."""

    def announce(self, daemon: Daemon) -> None: ...

    def daemons(self) -> list[Daemon]:
        """Those that are running on this state."""

    def close(self) -> None: ...
