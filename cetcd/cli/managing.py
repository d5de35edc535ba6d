"""Commands that change what is running. Each works with or without a daemon."""

from __future__ import annotations

from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, read, takes
from cetcd.errors import InputError

app = typer.Typer()


@app.command(epilog="Example: cetcd add --name spring --items spring.csv --budget 6")
@takes(flags.StateFlags, flags.NameFlags, *flags.LIVE)
def add(given: Given) -> None:
    """Add a campaign to the state. A running daemon takes it up."""
    from cetcd.cli import resolve
    from cetcd.cli.enrolling import enrolled

    if not (given[flags.NameFlags].name or given.campaigns):
        raise InputError("give the new campaign a --name")
    with enrolled(given, resolve.find_plugins(), claim=False) as store:
        print(f"The campaigns are: {', '.join(store.names())}")


@app.command(epilog="Example: cetcd remove --name spring")
@takes(flags.StateFlags, flags.NameFlags)
def remove(given: Given) -> None:
    """Stop serving a campaign. Its records stay, and `cetcd add` brings it back."""
    from cetcd.store.store import open_store

    with open_store(given[flags.StateFlags].state) as store:
        (record := store.record(given[flags.NameFlags].name)).remove()
    print(f"Removed {record.name}; its records stay in the state.")


@app.command(epilog="Example: cetcd change reprice banner 2.5")
@takes(flags.StateFlags, flags.NameFlags)
def change(
    given: Given,
    words: Annotated[list[str], typer.Argument(metavar="ACTION [ITEM] [VALUE]")],
    label: Annotated[str, typer.Option(help="An added item's label.")] = "",
    group: Annotated[str, typer.Option(help="An added item's group.")] = "",
) -> None:
    """Change a campaign's items or limits. What it has learned stays.

    \b
    add ITEM COST, reprice ITEM COST, retire ITEM
    suspend ITEM, restore ITEM, pin ITEM, unpin ITEM
    budget COST, k N, horizon PLAYS
    """
    _change(given, words, label, group)


@app.command(epilog="Example: cetcd pause --name shop")
@takes(flags.StateFlags, flags.NameFlags)
def pause(given: Given) -> None:
    """Make no further decision. Rewards are still counted."""
    _change(given, ["pause"])


@app.command(epilog="Example: cetcd resume --name shop")
@takes(flags.StateFlags, flags.NameFlags)
def resume(given: Given) -> None:
    """Go on deciding after a pause."""
    _change(given, ["resume"])


def _change(given: Given, words: list[str], label: str = "", group: str = "") -> None:
    from cetcd.campaign.changes import ON_ITEMS, Change, action_named
    from cetcd.cli import resolve
    from cetcd.cli.output import printable
    from cetcd.cli.requesting import request
    from cetcd.store.requests import Request
    from cetcd.store.store import open_store

    action, rest = action_named(words[0]), words[1:]
    item = rest.pop(0) if rest and action in ON_ITEMS else None
    if len(rest) > 1:
        raise InputError(f"{action} takes no more than one value; see `cetcd change --help`")
    value = read("budget", rest, "the value") if rest else None
    wanted = Change(action, item, value, label, group)
    with open_store(given[flags.StateFlags].state) as store:
        record = store.record(given[flags.NameFlags].name)
        if record.name not in store.names():
            raise InputError(f"{record.name} has been removed; `cetcd add` brings it back")
        request(record, Request(change=wanted), resolve.find_plugins())
    print(printable(f"Changed {record.name}: {wanted}"))
