"""Takes a command's requests to the campaign's owner: its daemon, or else this process."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator, Sequence

from cetcd.campaign.history import History
from cetcd.engine.direct import DirectEngine
from cetcd.errors import CetcdError, InputError
from cetcd.formatting import counted
from cetcd.plugin.registry import Registry
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.requests import Reply, Request, Requests

POLL = 0.02
WAIT_FOR_OWNERSHIP = 5.0
WAIT_FOR_DAEMON = 300.0

log = logging.getLogger("cetcd")


def send(stored: CampaignStore, requests: Sequence[Request], registry: Registry) -> Iterator[Reply]:
    """The replies to these requests, each after its commit. A refusal is raised."""
    if take_ownership(stored):
        return map(DirectEngine(stored, registry).send, requests)
    return _through_daemon(stored, requests, registry)


def send_import(stored: CampaignStore, pieces: Iterable[History], registry: Registry) -> int:
    """Import a log, and return how many of its rewards were new.

    The pieces are stored all at once, and then counted one after another. If that is cut short, the
    campaign's next owner counts the rest.
    """
    take_ownership(stored)
    table = Requests(stored.database)
    tickets = table.submit(stored.number, (Request(history=piece) for piece in pieces))
    try:
        replies = [_reply(stored, ticket, registry) for ticket in tickets]
    except KeyboardInterrupt:
        log.warning("the file is in the state already; the daemon or the next command counts it")
        raise
    if stored.database.hold(stored.number):
        # There is no daemon, so nothing else would bring status up to date.
        DirectEngine(stored, registry).choose_rounds()
    if altered := sum(reply.altered for reply in replies):
        log.warning(
            f"left out {counted(altered, 'row')} with other figures than at the first import, "
            "which still stand"
        )
    return sum(reply.counted for reply in replies)


def take_ownership(stored: CampaignStore) -> bool:
    """Own the campaign until its store is closed. Returns False if a daemon runs.

    Other commands own a campaign only for a moment, so this waits for them.
    """
    database = stored.database
    deadline = time.monotonic() + WAIT_FOR_OWNERSHIP
    while not database.hold(stored.number):
        if database.daemons():
            return False
        if time.monotonic() > deadline:
            raise InputError(
                f"{stored.name} is in use by a long command or an open cetcd.Campaign; "
                "try again when that has ended or been closed"
            )
        time.sleep(POLL)
    return True


def _through_daemon(
    stored: CampaignStore, requests: Sequence[Request], registry: Registry
) -> Iterator[Reply]:
    table = Requests(stored.database)
    tickets = table.submit(stored.number, requests)
    try:
        for ticket in tickets:
            yield _reply(stored, ticket, registry)
    except InputError:
        table.withdraw(tickets)
        raise
    except KeyboardInterrupt:
        # Whoever gives up will try again, and must know whether that would be the second time.
        table.withdraw(tickets)
        if any((late := table.collect(ticket)) and not late.error for ticket in tickets):
            log.warning("too late to take back: the daemon has done this")
        raise


def _reply(stored: CampaignStore, ticket: int, registry: Registry) -> Reply:
    """Wait for the reply to a stored request, and answer it here if no daemon is left to."""
    table = Requests(stored.database)
    deadline = time.monotonic() + WAIT_FOR_DAEMON
    while not (reply := table.collect(ticket)):
        if stored.database.hold(stored.number):  # There is no daemon, or it has gone.
            (engine := DirectEngine(stored, registry)).answer_requests()
            if stored.number in table.waiting():
                engine.choose_rounds()
        elif time.monotonic() > deadline:
            raise CetcdError("the daemon has not answered; it will do this when it can")
        else:
            time.sleep(POLL)
    if reply.error:
        raise (CetcdError if reply.stopped else InputError)(reply.error)
    return reply
