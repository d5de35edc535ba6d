"""`cetcd remove`"""

from cetcd.cli.flags import takes
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration


@takes(declared.State, declared.Name)
def remove(config: Configuration) -> None:
    """Stop serving a campaign. Its records stay, and `cetcd add` brings it back.

    Example: cetcd remove --name spring
    """
    from cetcd.store.store import open_store

    with open_store(config.state) as store:
        (stored := store.campaign(config.name)).set_removed(True)
    print(f"Removed {stored.name}; its records stay in the state.")
