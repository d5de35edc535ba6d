"""Starts and stops a daemon that is another process."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import typer

from cetcd.cli import flags, resolve
from cetcd.cli.enrolling import enrolled
from cetcd.cli.given import Given
from cetcd.errors import CetcdError, InputError
from cetcd.store.store import is_shared, open_store

POLL = 0.05
PATIENCE = 30


def start(given: Given) -> None:
    """Run this command again in a session of its own, and return once it serves."""
    state = given[flags.StateFlags].state
    with enrolled(given, resolve.find_plugins(), claim=True):
        pass  # Mistakes are reported here, where the user is looking.
    log = Path("cetcd.log") if is_shared(state) else Path(state) / "daemon.log"
    arguments = [argument for argument in sys.argv[1:] if argument != "--detach"]
    with log.open("ab") as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "cetcd", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    with open_store(state) as store:
        while child.poll() is None:
            for daemon in store.database.daemons():
                if daemon.pid == child.pid and daemon.host == socket.gethostname() and daemon.ready:
                    print(f"Started as process {daemon.pid} on {daemon.broker}; logs are in {log}")
                    return
            time.sleep(POLL)
    print(*log.read_text().splitlines()[-1:], file=sys.stderr)
    raise typer.Exit(child.returncode)


def stop(state: str) -> None:
    """Stop the state's daemons on this machine."""
    with open_store(state) as store:

        def local() -> set[int]:
            return {d.pid for d in store.database.daemons() if d.host == socket.gethostname()}

        for pid in (running := local()):
            try:
                os.kill(pid, signal.SIGTERM)
            except ProcessLookupError:
                continue
            except PermissionError:
                raise InputError(f"process {pid} is another user's; stop it as that user") from None
        deadline = time.monotonic() + PATIENCE
        while left := running & local():
            if time.monotonic() > deadline:
                raise CetcdError(f"process {left.pop()} has not stopped; it is safe to kill")
            time.sleep(POLL)
        elsewhere = sorted({daemon.host for daemon in store.database.daemons()})
    print("Stopped." if running else "No daemon is running on this machine.")
    if elsewhere:
        print(f"Daemons still run on: {', '.join(elsewhere)}")
