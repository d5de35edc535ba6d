"""`cetcd stop`"""

import os
import time

from cetcd.cli.flags import takes
from cetcd.errors import CetcdError, InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

POLL = 0.05
TIMEOUT = 30


@takes(declared.State)
def stop(config: Configuration) -> None:
    """Stop the daemon, once it has committed what it holds.

    Example: cetcd stop --state cetcd-state
    """
    import signal
    import socket

    from cetcd.store.store import open_store

    with open_store(config.state, as_is=True) as store:

        def local() -> set[int]:
            return {d.pid for d in store.database.daemons() if d.host == socket.gethostname()}

        for pid in (running := local()):
            try:
                os.kill(pid, signal.SIGTERM)
            except ProcessLookupError:
                continue
            except PermissionError:
                raise InputError(f"process {pid} is another user's; stop it as that user") from None
        deadline = time.monotonic() + TIMEOUT
        while left := running & local():
            if time.monotonic() > deadline:
                raise CetcdError(f"process {left.pop()} has not stopped; it is safe to kill")
            time.sleep(POLL)
        elsewhere = sorted({daemon.host for daemon in store.database.daemons()})
    print("Stopped." if running else "No daemon is running on this machine.")
    if elsewhere:
        print(f"Daemons still run on: {', '.join(elsewhere)}")
