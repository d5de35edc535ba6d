"""`cetcd tell`"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.campaign.running import RunningCampaign


@takes(declared.State, declared.Name)
def tell(
    config: Configuration,
    values: Annotated[list[str], typer.Argument(metavar="VALUE", help="A reward for each play.")],
    decision: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The decision that was played. [default: the open one]"),
    ] = None,
    played: Annotated[
        str | None, typer.Option(metavar="ID,ID", help="The items that were played, in its place.")
    ] = None,
    id: Annotated[
        str | None,
        typer.Option("--id", metavar="ID", help="Makes this count once, however often it is told."),
    ] = None,
) -> None:
    """Report what a play earned, with or without a daemon.

    Example: cetcd tell 41250
    """
    from cetcd.campaign.arguments import checked_id
    from cetcd.campaign.history import ids_in
    from cetcd.campaign.messages import Reward
    from cetcd.engine.routing import send
    from cetcd.formatting import counted, printable
    from cetcd.plugin.registry import find_plugins
    from cetcd.store.requests import Request
    from cetcd.store.store import open_store

    if decision is not None and played is not None:
        raise InputError("give --decision or --played, but not both")
    rewards, name = [_reward(text) for text in values], checked_id(id)
    with open_store(config.state) as store:
        record = store.served(config.name)
        with store.database.transaction(write=False):
            before = record.load()
        items = None if played is None else ids_in(played, before.catalogue.index)
        request = Request(reward=Reward(name, rewards, decision, items))
        [reply] = send(record, [request], find_plugins())
        with store.database.transaction(write=False):
            status = record.status()
    if reply.counted:
        print(f"Counted {counted(reply.counted, 'reward')}, which makes {status.rewards:,}.")
        if played is None and (plays := _awaited(before, decision)) < reply.counted:
            waiting = counted(plays, "reward")
            print(
                f"Note: the decision awaited {waiting}; the rest count as further plays.",
                file=sys.stderr,
            )
    else:
        print(printable(f"The id {name} has been counted before, so nothing was added."))
    if status.best:
        print(f"Best so far: {status.best}")
    if status.error:
        print(printable(f"The campaign has stopped: {status.error}"), file=sys.stderr)


def _awaited(campaign: "RunningCampaign", decision: str | None) -> int:
    ledger = campaign.ledger
    if ledger.decision and ledger.decision.id == decision:
        return ledger.owed.get(ledger.decision.items, 0)
    lease = ledger.leases.get(decision or next(iter(ledger.leases.local()), ""))
    return lease.plays if lease else 0


def _reward(text: str) -> float:
    """41,250 is refused: it may be thousands, a decimal comma, or two rewards."""
    from cetcd.settings.parsing import number

    try:
        return number(text)
    except ValueError:
        raise InputError(
            f"a reward must be a plain number up to 1e100, like 41250 or 0.4, but is {text!r:.60}"
        ) from None
