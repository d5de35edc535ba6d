"""`cetcd change`, and the two changes that are commands too: `pause` and `resume`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration, read

if TYPE_CHECKING:
    from cetcd.store.campaign_store import CampaignStore


@takes(declared.State, declared.Name)
def change(
    config: Configuration,
    words: Annotated[list[str], typer.Argument(metavar="ACTION [ITEM] [VALUE]")],
    label: Annotated[str, typer.Option(help="An added item's label.")] = "",
    group: Annotated[str, typer.Option(help="An added item's group.")] = "",
    feature: Annotated[
        list[str] | None,
        typer.Option(metavar="TITLE=VALUE", help="One of an added item's features."),
    ] = None,
) -> None:
    """Change a campaign's items or rules. What it has learned stays.

    \b
    add ITEM COST, reprice ITEM COST, retire ITEM
    suspend ITEM, restore ITEM, pin ITEM, unpin ITEM
    budget COST, k N, min-items N, per-group N, each also `off`
    group-limit GROUP=N, group-min GROUP=N, each also GROUP=off
    conflict ID,ID, unconflict ID,ID
    plugin NAME, horizon PLAYS
    reward-range LOW,HIGH or any, to widen it

    Example: cetcd change reprice banner 2.5
    """
    _change(config, words, label, group, feature or ())


@takes(declared.State, declared.Name)
def pause(config: Configuration) -> None:
    """Make no further decision. Rewards are still counted.

    Example: cetcd pause --name shop
    """
    _change(config, ["pause"])


@takes(declared.State, declared.Name)
def resume(config: Configuration) -> None:
    """Go on deciding after a pause.

    Example: cetcd resume --name shop
    """
    _change(config, ["resume"])


def _change(
    config: Configuration,
    words: list[str],
    label: str = "",
    group: str = "",
    features: Sequence[str] = (),
) -> None:
    """Parse the words of a change, apply it to the campaign, and print what was changed."""
    from cetcd.engine.routing import send
    from cetcd.files.items import typed_features
    from cetcd.formatting import printable
    from cetcd.plugin.registry import find_plugins
    from cetcd.protocol.change import ON_CONFLICTS, ON_GROUPS, ON_ITEMS, Change, action_named
    from cetcd.settings.changes import with_value
    from cetcd.store.requests import Request
    from cetcd.store.store import open_store

    action = action_named(words[0])
    rest = words[1:]
    item = rest.pop(0) if rest and action in ON_ITEMS else None
    if action in ON_GROUPS or action in ON_CONFLICTS:  # As in `group-min web 1`, or `conflict a b`.
        rest = [("=" if action in ON_GROUPS else ",").join(rest)] if rest else []
    if len(rest) > 1:
        raise InputError(f"{action} takes no more than one value; see `cetcd change --help`")
    if len(pairs := read("option", [*features], "--feature")) < len(features):
        raise InputError("--feature takes each title once; put | between its tags")
    wanted = Change(action, item, label=label, group=group, features=typed_features(pairs))
    wanted = with_value(wanted, rest[0] if rest else None)
    with open_store(config.state) as store:
        stored = store.served(config.name)
        before = _algorithm(stored)
        next(send(stored, [Request(change=wanted)], find_plugins()))
        after = _algorithm(stored)
    print(printable(f"Changed {stored.name}: {wanted}"))
    if after != before and action != "plugin":
        print(f"Its algorithm is now {after}, which fits these rules.")


def _algorithm(stored: "CampaignStore") -> str:
    with stored.database.transaction(write=False):
        return stored.load().settings.algorithm
