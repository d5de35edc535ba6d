"""`cetcd import`"""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State, declared.Name, *declared.LIVE)
def import_(
    config: Configuration,
    file: Annotated[Path, typer.Argument(help="A table with the columns items and reward.")],
    items_column: Annotated[str, typer.Option(help="The column that holds the sets.")] = "items",
    reward_column: Annotated[str, typer.Option(help="The column with the rewards.")] = "reward",
) -> None:
    """Learn from old logs: all of the file or none, and only once.

    With the flags of `start`, it creates the campaign first.

    Example: cetcd import last-year.csv
    """
    from cetcd.campaign.history import optional_columns, read_history
    from cetcd.engine.opening import open_campaigns, wanted_campaigns
    from cetcd.engine.routing import send_import
    from cetcd.files.table import MissingColumns, read_table
    from cetcd.formatting import counted
    from cetcd.plugin.registry import find_plugins
    from cetcd.progress import progress

    required = {"items": [items_column], "reward": [reward_column]}
    if reward_column == "reward":
        required["reward"].append("value")
    table = partial(read_table, file, required, encoding=config.values.get("encoding"))
    try:
        rows = table(optional_columns())
    except MissingColumns as error:
        raise error.with_flags() from None
    registry = find_plugins()
    if len(wanted := wanted_campaigns(config, registry)) != 1:
        names = ", ".join(each.settings.name for each in wanted) or "none"
        raise InputError(f"give the --name of a campaign that can be read; there are: {names:.300}")
    [settings] = (each.settings for each in wanted)
    if settings.context:
        rows = table(optional_columns(settings.context))
    with progress("Importing", None) as advance:
        if not (history := read_history(rows, settings, advance)).rewards:
            raise InputError(f"{file} has a header but no rewards that count")
        for field in settings.context:
            if not any(context[field] for context in history.contexts):
                warnings.warn(
                    f"{file} gives no {field}, so its rows count as having none", stacklevel=1
                )
        with open_campaigns(config.state, wanted, registry) as store:
            imported = send_import(store.served(settings.name), history, registry)
    known = sum(reward.plays for reward in history.rewards if not reward.failed) - imported
    print(
        f"Imported {counted(imported, 'reward')}"
        + (f"; {known:,} were counted before." if known else ".")
    )
