"""`cetcd ask`"""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli.flags import Json, takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

ITEMS = Path("items.csv")


@takes(
    declared.State, declared.Name, *declared.LIVE, usual=declared.DIRECT_DEFAULTS | {"items": ITEMS}
)
def ask(
    config: Configuration,
    plays: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="The most plays in a decision.")
    ] = 1,
    count: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="How many decisions, to play at once.")
    ] = 1,
    anew: Annotated[
        bool, typer.Option("--anew", help="First give up on the decisions that are open.")
    ] = False,
    json: Json = False,
) -> None:
    """Say which set to play next, with or without a daemon.

    The first time, its flags create the campaign. Each ask opens a new decision, which stays open
    until `cetcd tell` has its reward. Here --context also takes a value, like device=phone.

    Example: cetcd ask --items items.csv --k 2
    """
    from cetcd.cli.terminal.output import print_json
    from cetcd.engine.opening import open_campaign, wanted_campaign
    from cetcd.engine.routing import send
    from cetcd.formatting import braces, counted
    from cetcd.plugin.registry import find_plugins
    from cetcd.problem.context import read_context
    from cetcd.store.requests import Request

    registry = find_plugins()
    if_new = dict[str, object](items=ITEMS) if ITEMS.is_file() else {}
    fields = [text.partition("=") for text in config.values.get("context", ())]
    context = read_context({name.strip(): value for name, given, value in fields if given})
    if context:
        several = any(re.search(r",\s*[\w.-]+=", value) for value in context.values())
        if several or len(context) < sum(bool(given) for _, given, _ in fields):
            raise InputError("give --context once for each field, with one value")
        config = config.without_flag("context")
        if_new["context"] = tuple(sorted({name.strip() for name, _, _ in fields}))
    wanted = wanted_campaign(config, registry, if_new)
    requests = [Request(give_up=True)] * anew + [Request(ask=plays, context=context)] * count
    with open_campaign(config.state, wanted, registry, alone=False) as stored:
        replies = send(stored, requests, registry)
        decisions = [reply.decision for reply in replies if reply.decision]
        if json:
            print_json({"decisions": decisions})
            return
        with stored.database.transaction(write=False):
            earlier = stored.load().ledger.assignments.unreported_local().keys() - {
                d.id for d in decisions
            }
    if wanted.is_new:
        made = wanted.settings
        about = f"{counted(len(made.items), 'item')} under {made.constraint}, with {made.algorithm}"
        print(f"Made the campaign {made.name} in {stored.database}: {about}.", file=sys.stderr)
    for decision in decisions:
        times = "" if decision.plays == 1 else f" {decision.plays:,} times"
        print(f"Play {braces(decision.items)}{times} (decision {decision.id})")
    if earlier:
        print(
            f"Still open: {counted(len(earlier), 'earlier decision')}, which `cetcd status` lists. "
            "Name one with `cetcd tell --decision`, or give up on them with `cetcd ask --anew`.",
            file=sys.stderr,
        )
