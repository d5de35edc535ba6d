"""Takes a command's requests to the campaign's owner: its daemon, or else this process."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence

from cetcd.engine.direct import DirectEngine
from cetcd.errors import CetcdError, InputError
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record
from cetcd.store.requests import Reply, Request, Requests

POLL = 0.02
WAIT_FOR_OWNERSHIP = 5.0
WAIT_FOR_DAEMON = 300.0

log = logging.getLogger("cetcd")


def send(record: Record, requests: Sequence[Request], registry: Registry) -> Iterator[Reply]:
    """Each reply comes after its commit. A refusal is raised."""
    if take_ownership(record):
        return map(DirectEngine(record, registry).send, requests)
    return _through_daemon(record, requests, registry)


def take_ownership(record: Record) -> bool:
    """Own the campaign until its store is closed, unless a daemon runs. Other commands own it
    only for a moment, so those are waited for."""
    database, deadline = record.database, time.monotonic() + WAIT_FOR_OWNERSHIP
    while not database.hold(record.number):
        if database.daemons():
            return False
        if time.monotonic() > deadline:
            raise InputError(
                f"{record.name} is in use by a long command or an open cetcd.Campaign; "
                "try again when that has ended or been closed"
            )
        time.sleep(POLL)
    return True


def _through_daemon(
    record: Record, requests: Sequence[Request], registry: Registry
) -> Iterator[Reply]:
    table, deadline = Requests(record.database), time.monotonic() + WAIT_FOR_DAEMON
    tickets = table.submit(record.number, requests)
    try:
        for ticket in tickets:
            while not (reply := table.collect(ticket)):
                if record.database.hold(record.number):  # The daemon has gone.
                    DirectEngine(record, registry).think()  # Loading answers the requests.
                elif time.monotonic() > deadline:
                    raise CetcdError("the daemon has not answered; it will do this when it can")
                else:
                    time.sleep(POLL)
            if reply.error:
                raise (CetcdError if reply.stopped else InputError)(reply.error)
            yield reply
    except InputError:
        table.withdraw(tickets)
        raise
    except KeyboardInterrupt:
        # Whoever gives up will try again, and must know whether that would be the second time.
        table.withdraw(tickets)
        if any((late := table.collect(ticket)) and not late.error for ticket in tickets):
            log.warning("too late to take back: the daemon has done this")
        raise
