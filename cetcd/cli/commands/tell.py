"""`cetcd tell`, and `undo`, which takes back what was told."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.campaign.journal import Rewarded
    from cetcd.campaign.running.campaign import RunningCampaign
    from cetcd.store.requests import Request


@takes(declared.State, declared.Name)
def tell(
    config: Configuration,
    values: Annotated[
        list[str] | None, typer.Argument(metavar="VALUE", help="A reward for each play.")
    ] = None,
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
    mean_of: Annotated[
        int | None, typer.Option(metavar="PLAYS", help="The value is the mean of so many plays.")
    ] = None,
    replaces: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Correct the reward of this id; with no value, withdraw it."
        ),
    ] = None,
    failed: Annotated[
        bool, typer.Option("--failed", help="The play could not be made, and has no value.")
    ] = False,
) -> None:
    """Report what a play earned, with or without a daemon.

    Example: cetcd tell 41250
    """
    from cetcd.protocol.reward import checked_reward
    from cetcd.store.requests import Request

    if decision is not None and played is not None:
        raise InputError("give --decision or --played, but not both")
    reward = checked_reward(
        {
            "id": id,
            "values": [_reward(text) for text in values] if values else None,
            "decision": decision,
            "mean_of": mean_of,
            "replaces": replaces,
            "failed": failed,
        }
    )
    _send(config, Request(reward=reward), played)


@takes(declared.State, declared.Name)
def undo(
    config: Configuration,
    id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Its id. [default: the last one told]")
    ] = None,
) -> None:
    """Take back a reward, with or without a daemon.

    If it was for a decision of `cetcd ask`, that is open again.

    Example: cetcd undo
    """
    from cetcd.protocol.reward import checked_reward
    from cetcd.store.requests import Request

    named = None if id is None else checked_reward({"replaces": id})
    _send(config, Request(reward=named, undo=named is None))


def _send(config: Configuration, request: "Request", played: str | None = None) -> None:
    from msgspec.structs import replace

    from cetcd.campaign.reporting.sentences import typing_error_warning
    from cetcd.campaign.reporting.status_builder import status
    from cetcd.engine.routing import send
    from cetcd.files.lists import ids_in
    from cetcd.formatting import counted, printable
    from cetcd.plugin.registry import find_plugins
    from cetcd.store.store import open_store

    with open_store(config.state) as store:
        stored = store.served(config.name)
        with store.database.transaction(write=False):
            before = stored.read()
        if request.reward and played is not None:
            items = ids_in(played, before.catalogue.index)
            request = replace(request, reward=replace(request.reward, items=items))
        [reply] = send(stored, [request], find_plugins())
        with store.database.transaction(write=False):
            now = status(after := stored.read(), stored.error())
    if entry := reply.reward:
        print(printable(_done(entry, after, now.rewards)))
        defaults = after.settings.default_reward is not None
        plain = played is None and not (entry.undoes or entry.part or defaults)
        if plain and (plays := _awaited(before, entry)) < entry.plays:
            waiting = counted(plays, "reward")
            note = f"Note: the decision awaited {waiting}; the rest count as further plays."
            print(note, file=sys.stderr)
    elif request.reward:
        name = printable(request.reward.id or "")
        print(f"The id {name} has been counted before, so nothing was added.")
        print(f"To correct that reward, give --replaces {name} in place of --id.", file=sys.stderr)
    known = before.ledger.suspects.furthest_first()
    if any(report not in known for report in after.ledger.suspects.furthest_first()):
        warning = typing_error_warning(after.ledger.suspects, after.settings)
        print(printable(f"Warning: {warning}. `cetcd undo` takes a reward back."), file=sys.stderr)
    if now.best:
        print(f"Best so far: {now.best}")
    if now.error:
        print(printable(f"The campaign has stopped: {now.error}"), file=sys.stderr)


def _done(entry: "Rewarded", campaign: "RunningCampaign", total: int) -> str:
    from cetcd.formatting import braces, counted

    played = braces(campaign.catalogue.ids(entry.items))
    assignment = campaign.ledger.assignments.get(entry.decision or "")
    if entry.undoes and entry.is_withdrawal:
        reopened = " Its decision is open again." if assignment and assignment.local else ""
        return f"Took back {_worded(entry.undoes.entry)} for {played}.{reopened}"
    if entry.undoes:
        return f"Put {_worded(entry)} in place of {_worded(entry.undoes.entry)} for {played}."
    if entry.failed:
        return f"Noted that a play of {played} failed."
    if assignment and assignment.buffers:
        return f"Stored {_worded(entry)} for {played}. It counts when the decision's wait is over."
    if entry.part:
        return f"Combined {_worded(entry)} into the play of {played}."
    return f"Counted {counted(entry.plays, 'reward')}, which makes {total:,}."


def _worded(entry: "Rewarded") -> str:
    from cetcd.formatting import in_full

    if entry.failed or entry.is_withdrawal:
        return "a failure" if entry.failed else "a withdrawn reward"
    if len(entry.values) > 1:
        return f"{len(entry.values):,} rewards"
    value = in_full(entry.values[0])
    return (
        f"the mean {value} of {entry.mean_of:,} plays"
        if entry.mean_of > 1
        else f"the reward {value}"
    )


def _awaited(campaign: "RunningCampaign", entry: "Rewarded") -> int:
    ledger = campaign.ledger
    if (published := ledger.published.decision) and published.id == entry.decision:
        return ledger.round.owed.get(published.items, 0)
    assignment = ledger.assignments.get(entry.decision or "")
    return max(0, assignment.unreported) if assignment else 0


def _reward(text: str) -> float:
    """41,250 is refused: it may be thousands, a decimal comma, or two rewards."""
    from cetcd.settings.parsing import number

    try:
        return number(text)
    except ValueError:
        raise InputError(
            f"a reward must be a plain number up to 1e100, like 41250 or 0.4, but is {text!r:.60}"
        ) from None
