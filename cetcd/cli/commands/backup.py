"""`cetcd backup`"""

from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State)
def backup(
    config: Configuration,
    destination: Annotated[str, typer.Argument(help="A new state, to use later as --state.")],
    name: Annotated[str | None, typer.Option(help="Copy only this campaign.")] = None,
) -> None:
    """Copy the state, also while the daemon runs.

    Example: cetcd backup backups/monday
    """
    from cetcd.store.copying import copy_campaigns
    from cetcd.store.store import open_store

    with (
        open_store(config.state, as_is=True) as source,
        open_store(destination, create=True, as_is=True) as target,
    ):
        print(f"Copied {', '.join(copy_campaigns(source, target, name))} to {target.database}")
