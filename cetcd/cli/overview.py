"""Commands that show what there is, and change nothing."""

from __future__ import annotations

from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, takes

app = typer.Typer()
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command(epilog="Example: cetcd status --state cetcd-state --json")
@takes(flags.StateFlags)
def status(given: Given, json: Json = False) -> None:
    """Show each campaign's progress and best set, whether or not the daemon runs."""
    from cetcd.cli import output
    from cetcd.store.store import open_store

    with open_store(given[flags.StateFlags].state) as store:
        with store.database.transaction(write=False):
            campaigns = [record.status() for record in store.records()]
        daemons = store.database.daemons()
    if json:
        output.print_json({"campaigns": campaigns, "daemons": daemons})
    else:
        output.print_status(campaigns, daemons)


@app.command(epilog="Example: cetcd plugins --json")
def plugins(json: Json = False) -> None:
    """List the installed algorithms and environments."""
    from cetcd.cli import output
    from cetcd.plugin.registry import discover

    output.print_plugins(discover(), json)
