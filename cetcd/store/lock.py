"""One owner to a state folder. The kernel holds the lock, so it cannot outlive the process."""

from __future__ import annotations

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from cetcd.errors import InputError
from cetcd.store.database import Daemon

WAIT = 3.0


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "daemon.lock"
        self._owner = os.getpid()
        self._held: BinaryIO | None = None

    def take(self) -> bool:
        """Take the lock without waiting. Returns False if another process holds it."""
        if not self._held:
            file = self._path.open("ab", buffering=0)
            if not _try_lock(file, fcntl.LOCK_EX):
                file.close()
                return False
            file.truncate(0)
            self._held = file
        return True

    def acquire(self) -> None:
        """Take the lock, or raise InputError. A command holds it only briefly, so this waits."""
        deadline = time.monotonic() + WAIT
        while not self.take():
            if holder := self.holder():
                raise InputError(
                    f"a daemon (process {holder.pid}) is already running on {self._path.parent}; "
                    "use `cetcd add` or `cetcd stop`, or give another --state"
                )
            if time.monotonic() > deadline:
                raise InputError(
                    f"{self._path.parent} is in use by an open cetcd.Campaign or a long command; "
                    "close() or end that first, or give another --state"
                )
            time.sleep(0.02)

    def announce(self, daemon: Daemon) -> None:
        assert self._held
        with suppress(OSError):  # On a full disk the daemon must still start.
            self._held.write(msgspec.json.encode(daemon) + b"\n")

    def holder(self) -> Daemon | None:
        """The daemon that holds the lock, or None if no process does, or only a command."""
        try:
            with self._path.open("rb") as file:
                if _try_lock(file, fcntl.LOCK_SH):
                    return None
                return msgspec.json.decode(file.read().strip().rpartition(b"\n")[2], type=Daemon)
        except (FileNotFoundError, msgspec.DecodeError):
            return None

    def release(self) -> None:
        """Let go of the lock. A forked process shares the lock, and only closes its own copy."""
        if self._held:
            if self._owner == os.getpid():
                fcntl.flock(self._held, fcntl.LOCK_UN)
            self._held.close()
            self._held = None


def _try_lock(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
