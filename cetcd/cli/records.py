"""Commands that move what a state holds in and out."""

from __future__ import annotations

from pathlib import Path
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


@app.command("import", epilog="Example: cetcd import last-year.csv")
@takes(flags.StateFlags, flags.NameFlags, *flags.LIVE)
def import_(
    given: Given,
    file: Annotated[Path, typer.Argument(help="A table with the columns items and reward.")],
    items_column: Annotated[str, typer.Option(help="The column that holds the sets.")] = "items",
    reward_column: Annotated[str, typer.Option(help="The column with the rewards.")] = "reward",
) -> None:
    """Learn from old logs: all of the file or none, and only once.

    With the flags of `start`, it creates the campaign first.
    """
    from cetcd.cli.logbook import import_file

    import_file(given, file, items_column, reward_column)


@app.command(epilog="Example: cetcd export --out rewards.csv")
@takes(flags.StateFlags, flags.NameFlags)
def export(
    given: Given,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="[default: print it]")] = None,
    format: Annotated[
        str | None, typer.Option(metavar="csv|jsonl", help="[default: as --out ends, or csv]")
    ] = None,
) -> None:
    """Write a campaign's decisions and rewards, in a form that `import` reads."""
    from cetcd.cli.logbook import export_file

    export_file(given, out, format)
