"""`cetcd import`"""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


def _column(help: str) -> object:
    return typer.Option(metavar="TITLE", help=help)


@takes(declared.State, declared.Name, *declared.LIVE)
def import_(
    config: Configuration,
    file: Annotated[Path, typer.Argument(help="A table with the columns items and reward.")],
    items_column: Annotated[str | None, _column("The column with the sets.")] = None,
    reward_column: Annotated[str | None, _column("The column with the rewards.")] = None,
    count_column: Annotated[
        str | None, _column("The plays that a row stands for, or `off`. Its reward is their mean.")
    ] = None,
    total_column: Annotated[str | None, _column("The reward summed over a row's plays.")] = None,
    play_column: Annotated[
        str | None, _column("Joins the rows of one play; with `off`, each row is a play.")
    ] = None,
    time_column: Annotated[str | None, _column("When a row was played, or `off`.")] = None,
    source: Annotated[
        str, typer.Option(metavar="NAME", help="Keeps its rows apart from like ones of other logs.")
    ] = "",
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Take the good rows, and report the others.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what it understands, and change nothing.")
    ] = False,
) -> None:
    """Learn from old logs: all of the file or none, and each row only once.

    With the flags of `start`, it creates the campaign first.

    Example: cetcd import last-year.csv
    """
    from cetcd.cli.terminal.logs import printing_file_summaries
    from cetcd.engine.importing import earlier_logs
    from cetcd.engine.opening import open_campaigns, wanted_campaigns
    from cetcd.engine.routing import send_import
    from cetcd.formatting import counted
    from cetcd.imports.layout import open_log
    from cetcd.imports.reading import read_log
    from cetcd.plugin.registry import find_plugins
    from cetcd.progress import progress
    from cetcd.store.rows import ImportedRows

    titles = {"items": items_column, "reward": reward_column, "count": count_column}
    titles |= {"total": total_column, "play": play_column, "time": time_column}
    named = {name: title for name, title in titles.items() if title}
    tables = open_log(file, named, config.values.get("encoding"))
    registry = find_plugins()
    with printing_file_summaries(), progress("Reading", None) as advance:
        if len(wanted := wanted_campaigns(config, registry)) != 1:
            names = ", ".join(each.settings.name for each in wanted) or "none"
            raise InputError(
                f"give the --name of a campaign that can be read; there are: {names:.300}"
            )
        [settings] = (each.settings for each in wanted)
        log = read_log(
            tables, settings, named, source=source, skip_bad_rows=skip_bad_rows, advance=advance
        )
    if dry_run:
        print("This was a dry run, so nothing was changed.")
        return
    with progress("Importing", None), open_campaigns(config.state, wanted, registry) as store:
        stored = store.served(settings.name)
        with store.database.transaction(write=False):
            earlier = earlier_logs(stored)
            overlaps = log.span and ImportedRows(store.database, stored.number).has_within(
                *log.span
            )
        imported = send_import(stored, log.pieces(earlier), registry)
    known = log.plays - imported
    print(
        f"Imported {counted(imported, 'reward')}"
        + (f"; {known:,} {'was' if known == 1 else 'were'} counted before." if known else ".")
    )
    if known and not log.is_export:
        print("Only if those are other plays that look the same, give this log a --source.")
    elif overlaps and not source:
        warnings.warn(
            "this log covers the time of an earlier one, but no row is the same; if it is that log "
            "with other columns or another form of time, those plays have now counted twice",
            stacklevel=1,
        )
