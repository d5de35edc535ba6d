"""`cetcd add`"""

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State, declared.Name, *declared.LIVE)
def add(config: Configuration) -> None:
    """Add a campaign to the state. A running daemon takes it up.

    Example: cetcd add --name spring --items spring.csv --budget 6
    """
    from cetcd.engine.opening import open_campaigns, wanted_campaigns
    from cetcd.plugin.registry import find_plugins

    if not (config.name or config.campaigns):
        raise InputError("give the new campaign a --name")
    registry = find_plugins()
    wanted = wanted_campaigns(config, registry)
    with open_campaigns(config.state, wanted, registry, revive=True) as store:
        print(f"The campaigns are: {', '.join(store.names())}")
