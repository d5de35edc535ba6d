"""Commands that move what a state holds in and out."""

from __future__ import annotations

from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, takes

app = typer.Typer()


@app.command(epilog="Example: cetcd backup backups/monday")
@takes(flags.StateFlags)
def backup(
    given: Given,
    destination: Annotated[str, typer.Argument(help="A new state, to use later as --state.")],
    name: Annotated[str | None, typer.Option(help="Copy only this campaign.")] = None,
) -> None:
    """Copy the state, also while the daemon runs."""
    from cetcd.store.copying import copy_campaigns
    from cetcd.store.store import open_store

    with (
        open_store(given[flags.StateFlags].state) as source,
        open_store(destination, create=True) as target,
    ):
        print(f"Copied {', '.join(copy_campaigns(source, target, name))} to {target.database}")
