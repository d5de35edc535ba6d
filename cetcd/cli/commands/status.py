"""`cetcd status`"""

import sys
import time
from typing import Annotated

import typer

from cetcd.cli.flags import Json, takes
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State)
def status(
    config: Configuration,
    json: Json = False,
    watch: Annotated[bool, typer.Option("--watch", help="Show it anew each second.")] = False,
) -> None:
    """Show each campaign's progress and best set.

    Example: cetcd status --state cetcd-state --json
    """
    from cetcd.cli.terminal.output import print_status
    from cetcd.store.store import open_store

    with open_store(config.state) as store:
        while True:
            with store.database.transaction(write=False):
                campaigns, damage = store.statuses()
            if watch and sys.stdout.isatty():
                print("\033[H\033[J", end="")
            print_status(campaigns, store.database.daemons(), json)
            if damage:
                raise damage
            if not watch:
                return
            sys.stdout.flush()
            time.sleep(1)
