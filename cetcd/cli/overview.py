"""Commands that show what there is, and change nothing."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, Json, read, takes
from cetcd.errors import InputError

app = typer.Typer()


@app.command(epilog="Example: cetcd status --state cetcd-state --json")
@takes(flags.StateFlags)
def status(
    given: Given,
    json: Json = False,
    watch: Annotated[bool, typer.Option("--watch", help="Show it anew each second.")] = False,
) -> None:
    """Show each campaign's progress and best set, whether or not the daemon runs."""
    from cetcd.cli import output
    from cetcd.store.store import open_store

    with open_store(given[flags.StateFlags].state) as store:
        while True:
            with store.database.transaction(write=False):
                campaigns, damage = store.statuses()
            if watch and sys.stdout.isatty():
                print("\033[H\033[J", end="")
            output.print_status(campaigns, store.database.daemons(), json)
            if damage:
                raise damage
            if not watch:
                return
            sys.stdout.flush()
            time.sleep(1)


@app.command(epilog="Example: cetcd report --out report.html")
@takes(flags.StateFlags)
def report(
    given: Given,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write the dashboard as one HTML file that needs no daemon and no network."""
    from cetcd.extras import require
    from cetcd.store.store import open_store
    from cetcd.web import page

    require("plotly", "web", "the report")
    with (
        open_store(given[flags.StateFlags].state) as store,
        store.database.transaction(write=False),
    ):
        views = [record.view(record.load()) for record in store.records()]
    try:
        out.write_text(page.report(views), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    print(f"Wrote {out}")


@app.command(epilog="Example: cetcd plan --items items.csv --budget 6 --horizon 100000")
@takes(flags.NameFlags, *flags.CAMPAIGN)
def plan(given: Given, json: Json = False) -> None:
    """Show what etc would spend on exploring, and what it promises.

    Without --plugin, it shows every algorithm that fits the problem.
    """
    from cetcd.cli.offline import show_plan

    show_plan(given, json)


plugins_app = typer.Typer()
app.add_typer(plugins_app, name="plugins")


@plugins_app.callback(invoke_without_command=True, epilog="Example: cetcd plugins --json")
def plugins(context: typer.Context, json: Json = False) -> None:
    """List the installed algorithms and environments."""
    if context.invoked_subcommand:
        return
    from cetcd.cli import output
    from cetcd.plugin.registry import discover

    output.print_plugins(discover(), json)


@plugins_app.command(epilog="Example: cetcd plugins check threshold_greedy --option epsilon=0.2")
def check(
    name: Annotated[str, typer.Argument(help="An algorithm or an environment.")],
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of the plugin.")
    ] = None,
) -> None:
    """Test a plugin against its contract and its guarantee."""
    from cetcd.plugin.kit import findings
    from cetcd.plugin.registry import discover

    failed = False
    for test, failure in findings(
        discover().plugin(name), dict(read("option", option or [], "--option"))
    ):
        print(f"FAIL  {test}: {failure}" if failure else f"ok    {test}")
        failed |= bool(failure)
    raise typer.Exit(int(failed))
