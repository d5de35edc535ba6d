"""`cetcd start`"""

import sys
import time
from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

POLL = 0.05


@takes(*declared.ALL)
def start(
    config: Configuration,
    detach: Annotated[bool, typer.Option("--detach", help="Run in the background.")] = False,
) -> None:
    """Start the daemon, on a new campaign or the stored ones.

    Without --broker it runs a broker of its own, and without --items it simulates the rewards too.

    Example: cetcd start --plugin greedy_max --items items.csv --budget 6
    """
    import asyncio

    from cetcd.cli.serving import Addresses, serve_until_stopped
    from cetcd.cli.terminal.logs import start_logging
    from cetcd.engine.opening import open_campaigns, wanted_campaigns
    from cetcd.plugin.registry import find_plugins

    start_logging()
    registry = find_plugins()
    addresses = Addresses.of(config)
    # Also before detaching, so that mistakes are reported where the user is looking.
    wanted = wanted_campaigns(config, registry, may_simulate=True)
    with open_campaigns(config.state, wanted, registry, as_daemon=True) as store:
        if not detach:
            asyncio.run(serve_until_stopped(store, registry, addresses))
    if detach:
        _detach(config.state)


def _detach(state: str) -> None:
    """Run this command again in a session of its own, and return once it serves."""
    import socket
    import subprocess

    from cetcd.store.store import log_file, open_store

    log = log_file(state)
    arguments = [argument for argument in sys.argv[1:] if argument != "--detach"]
    with log.open("ab") as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "cetcd", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    with open_store(state, as_is=True) as store:
        while child.poll() is None:
            for daemon in store.database.daemons():
                if daemon.pid == child.pid and daemon.host == socket.gethostname() and daemon.ready:
                    print(f"Started as process {daemon.pid} on {daemon.broker}; see `cetcd logs`")
                    return
            time.sleep(POLL)
    print(*log.read_text().splitlines()[-1:], file=sys.stderr)
    raise typer.Exit(child.returncode)
