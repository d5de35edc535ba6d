"""Commands that start and stop the daemon."""

from __future__ import annotations

from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, takes

app = typer.Typer()


@app.command(epilog="Example: cetcd start --plugin greedy_max --items items.csv --budget 6")
@takes(*flags.ALL)
def start(
    given: Given,
    detach: Annotated[bool, typer.Option("--detach", help="Run in the background.")] = False,
) -> None:
    """Start a campaign, or resume the stored one.

    Without --broker it runs a broker of its own, and without --items it simulates the rewards too.
    """
    from cetcd.cli import background, foreground

    if detach:
        background.start(given)
    else:
        foreground.start(given)


@app.command(epilog="Example: cetcd stop --state cetcd-state")
@takes(flags.StateFlags)
def stop(given: Given) -> None:
    """Stop the daemon, once it has committed what it holds."""
    from cetcd.cli import background

    background.stop(given[flags.StateFlags].state)
