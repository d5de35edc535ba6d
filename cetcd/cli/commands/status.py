"""`cetcd status`"""

import itertools
import sys
import time
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from cetcd.cli.flags import Json, takes
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.campaign.reporting.status import Status
    from cetcd.store.database import Damaged
    from cetcd.store.store import Store

MOST_OPEN = 10
SECONDS_A_PAGE = 4


@takes(declared.State)
def status(
    config: Configuration,
    name: Annotated[str | None, typer.Option(metavar="NAME", help="Only this campaign.")] = None,
    json: Json = False,
    watch: Annotated[bool, typer.Option("--watch", help="Show it anew each second.")] = False,
) -> None:
    """Show each campaign's progress and best set.

    Example: cetcd status --name shop --json
    """
    from cetcd.cli.terminal.output import print_json
    from cetcd.store.store import open_store

    with open_store(config.state, as_is=True) as store:
        for second in itertools.count():
            campaigns, damage = _read(store, name)
            if json:
                print_json(
                    {
                        "campaigns": [c.status for c in campaigns],
                        "daemons": store.database.daemons(),
                    }
                )
            elif watch and sys.stdout.isatty():
                print("\033[H\033[J" + _screen(store, campaigns, second), end="")
            else:
                print(_in_full(store, campaigns), end="")
            if damage:
                raise damage
            if not watch:
                return
            sys.stdout.flush()
            time.sleep(1)


class _Campaign(NamedTuple):
    status: "Status"
    open: list[str]


def _read(store: "Store", name: str | None) -> tuple[list[_Campaign], "Damaged | None"]:
    """Return each campaign's status and open decisions, and the error of a damaged one, if any."""
    from cetcd.campaign.reporting.status import unreadable
    from cetcd.campaign.reporting.status_builder import status
    from cetcd.campaign.running.assigning import open_decisions
    from cetcd.store.database import Damaged

    campaigns = []
    damage = None
    with store.database.transaction(write=False):
        for stored in [store.campaign(name)] if name else store.campaigns():
            try:
                campaign = stored.read()
            except Damaged as error:
                damage = error
                campaigns.append(_Campaign(unreadable(stored.name, str(error)), []))
            else:
                campaigns.append(
                    _Campaign(status(campaign, stored.error()), open_decisions(campaign))
                )
    return campaigns, damage


def _daemons(store: "Store") -> str:
    lines = [
        f"A daemon runs as process {daemon.pid} of {daemon.host}, on {daemon.broker}.\n"
        for daemon in store.database.daemons()
    ]
    return "".join(lines) or "No daemon is running.\n"


def _in_full(store: "Store", campaigns: list[_Campaign]) -> str:
    """Return the full text for all campaigns, followed by the list of daemons."""
    from cetcd.campaign.reporting.status import summary
    from cetcd.cli.terminal.output import table

    tables = []
    for status, waiting in campaigns:
        # Whoever asks plays the open decisions, and not the one that is published.
        rows = [row for row in summary(status) if not (waiting and row[0] == "playing")]
        rows += [("open", decision) for decision in waiting[-MOST_OPEN:]]
        if len(waiting) > MOST_OPEN:
            rows.append(("", f"and {len(waiting) - MOST_OPEN:,} older ones"))
        tables += [table([[status.answer]])] if status.answer else []
        tables.append(table(rows))
    return "\n".join([*tables, _daemons(store)])


def _screen(store: "Store", campaigns: list[_Campaign], second: int) -> str:
    """Return one screen for --watch, at this second since the start.

    If several campaigns do not fit in full, each gets one line, on pages that are shown in turn.
    """
    import shutil

    from cetcd.cli.terminal.output import table

    height = shutil.get_terminal_size().lines - 1
    if (whole := _in_full(store, campaigns)).count("\n") <= height or len(campaigns) == 1:
        return "".join(whole.splitlines(keepends=True)[:height])
    heading = _daemons(store)
    room = max(1, height - heading.count("\n") - 3)
    pages = [campaigns[start : start + room] for start in range(0, len(campaigns), room)]
    page = second // SECONDS_A_PAGE % len(pages)
    rows = [
        (
            s.name,
            "stopped" if s.error else "paused" if s.paused else s.phase,
            f"{s.rewards:,}",
            s.best or "",
        )
        for s, _ in pages[page]
    ]
    lines = table(rows, ("campaign", "phase", "rewards", "best"), wrap=False)
    return f"{heading}{lines}Page {page + 1} of {len(pages)}. --name shows one campaign in full.\n"
