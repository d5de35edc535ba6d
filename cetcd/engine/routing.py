"""Has a campaign changed: by its daemon if one is running, and otherwise here."""

from __future__ import annotations

import time

from cetcd.engine.engine import Batch, Engine
from cetcd.errors import CetcdError, InputError
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record
from cetcd.store.requests import Reply, Request, Requests

POLL = 0.05
PATIENCE = 300


def carry_out(record: Record, wanted: Request, registry: Registry) -> Reply:
    database, requests = record.database, Requests(record.database)
    ticket, deadline = requests.submit(record.number, wanted), time.monotonic() + PATIENCE
    while not (reply := requests.collect(ticket)):
        if database.hold(record.number):
            with database.transaction(write=True):
                Engine(record, registry).handle(Batch(with_requests=True))
        elif time.monotonic() > deadline:
            raise CetcdError("the daemon has not answered; it will carry this out when it can")
        else:
            time.sleep(POLL)
    if reply.error:
        raise InputError(reply.error)
    return reply
