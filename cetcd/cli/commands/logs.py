"""`cetcd logs`"""

import sys
import time
from collections import deque
from typing import Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

POLL = 0.2


@takes(declared.State)
def logs(
    config: Configuration,
    lines: Annotated[
        int, typer.Option("--lines", "-n", metavar="N", min=0, help="How many of the last lines.")
    ] = 50,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Go on showing new lines, until Ctrl-C.")
    ] = False,
) -> None:
    """Show the log of a daemon that was started with --detach.

    Example: cetcd logs --follow
    """
    from cetcd.store.store import log_file

    if not (path := log_file(config.state)).is_file():
        raise InputError(
            f"there is no log at {path}; `cetcd start --detach` writes one. Check --state"
        )
    show = _readable if sys.stdout.isatty() else str
    with path.open(encoding="utf-8", errors="replace") as log:
        sys.stdout.writelines(map(show, deque(log, lines)))
        while follow:
            sys.stdout.flush()
            time.sleep(POLL)
            sys.stdout.writelines(map(show, log))


def _readable(line: str) -> str:
    """Format a JSON line of the log for people. Any other line, as from a crash, is kept."""
    import json

    from cetcd.formatting import printable

    try:
        fields = dict(json.loads(line))
        words = [fields.pop("timestamp")[:19], f"{fields.pop('level'):<7}", fields.pop("event")]
    except (ValueError, TypeError, KeyError):
        return printable(line.rstrip()) + "\n"
    return printable(" ".join([*words, *(f"{k}={v}" for k, v in fields.items())])) + "\n"
