"""The daemon: serves the campaigns of a state as they come and go, for the length of `async with`.

A campaign that fails is set aside. Only when none is left does its failure end the daemon.
"""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

import structlog

from cetcd.daemon.clerk import Clerk
from cetcd.daemon.service import Service, Site
from cetcd.errors import CetcdError, first_error
from cetcd.mqtt.broker import Broker
from cetcd.plugin.registry import Registry
from cetcd.store.database import Daemon, Unavailable
from cetcd.store.record import Record
from cetcd.store.requests import Requests
from cetcd.store.store import Store

FIRST_TRY = 2.0
LOOK_EVERY = 0.2

log = structlog.get_logger()


@dataclass(frozen=True)
class Roster:
    """The campaigns that this daemon should serve, and those of them that have requests."""

    records: list[Record]
    requested: set[int]


@asynccontextmanager
async def serve(
    store: Store, registry: Registry, broker: Broker, prefix: str
) -> AsyncIterator[dict[str, Service]]:
    """Gives the running services, by name."""
    with Clerk(store.database) as clerk:

        async def announce(*, ready: bool) -> None:
            daemon = Daemon(os.getpid(), broker.url, prefix, ready)
            await clerk.commit(partial(store.database.announce, daemon))

        await announce(ready=False)
        async with asyncio.TaskGroup() as tasks:
            supervisor = _Supervisor(store, Site(registry, clerk, broker, prefix), tasks)
            await supervisor.look()
            watching = tasks.create_task(supervisor.watch())
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_TRY):
                    for service in list(supervisor.services.values()):
                        await service.connected.wait()
            with suppress(Unavailable):
                await announce(ready=True)
            yield supervisor.services
            watching.cancel()
            for service in supervisor.services.values():
                service.stop()


class _Supervisor:
    def __init__(self, store: Store, site: Site, tasks: asyncio.TaskGroup) -> None:
        self.services: dict[str, Service] = {}
        self._store, self._site, self._tasks = store, site, tasks
        self._failed: set[str] = set()

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            with suppress(Unavailable):  # The services say so, and keep trying.
                await self.look()

    async def look(self) -> None:
        roster = await self._site.clerk.commit(self._roster)
        wanted = {record.name: record for record in roster.records}
        self._failed &= wanted.keys()
        for name, service in self.services.items():
            if name not in wanted:
                service.stop()
        for name, record in wanted.items():
            if name not in self.services and name not in self._failed:
                self.services[name] = Service(record, self._site)
                self._tasks.create_task(self._run(record))
            if record.number in roster.requested and name in self.services:
                self.services[name].attend()

    def _roster(self) -> Roster:
        return Roster(self._store.records(), Requests(self._store.database).waiting())

    async def _run(self, record: Record) -> None:
        try:
            await self.services[record.name].run()
        except* CetcdError as failures:
            if len(self.services) == 1:
                raise
            cause = str(first_error(failures))
            self._failed.add(record.name)
            log.error("a campaign is out of service", campaign=record.name, cause=cause)
        finally:
            del self.services[record.name]
        if record.name in self._failed:
            with suppress(CetcdError):
                await self._site.clerk.commit(partial(record.set_error, cause))
