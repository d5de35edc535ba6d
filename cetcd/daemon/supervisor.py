"""The daemon: serves the campaigns of a state as they come and go, for the length of `async with`.

A campaign that fails is set aside. Only when none is left does its failure end the daemon.
"""

from __future__ import annotations

import asyncio
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial

import structlog

from cetcd.campaign.reporting.status import unreadable
from cetcd.campaign.reporting.view import View
from cetcd.daemon.committer import Committer
from cetcd.daemon.service import Resources, Service
from cetcd.daemon.throttle import Throttled
from cetcd.errors import CetcdError, first_error
from cetcd.mqtt.broker import Broker
from cetcd.plugin.registry import Registry
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Daemon, Damaged, Unavailable
from cetcd.store.requests import Requests
from cetcd.store.store import Store

FIRST_TRY = 2.0
LOOK_EVERY = 0.2

log = structlog.get_logger()


@dataclass(frozen=True)
class Workload:
    """The campaigns that this daemon should serve, and those of them that have requests."""

    records: list[CampaignStore]
    requested: set[int]


@asynccontextmanager
async def serve(
    store: Store, registry: Registry, broker: Broker, prefix: str
) -> AsyncIterator[Supervisor]:
    with Committer(store.database) as committer:
        async with asyncio.TaskGroup() as tasks:
            supervisor = Supervisor(store, Resources(registry, committer, broker, prefix), tasks)
            await supervisor.announce(ready=False)
            await supervisor.look()
            watching = tasks.create_task(supervisor.watch())
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_TRY):
                    for service in list(supervisor.services.values()):
                        await service.has_connected.wait()
            yield supervisor
            watching.cancel()
            for service in supervisor.services.values():
                service.stop()


class Supervisor:
    def __init__(self, store: Store, resources: Resources, tasks: asyncio.TaskGroup) -> None:
        self.services: dict[str, Service] = {}
        self._store, self._resources, self._tasks = store, resources, tasks
        self._failed: dict[str, View] = {}
        self._stuck, self._alarm = False, Throttled(log.error)

    async def announce(self, *, ready: bool) -> None:
        """Let commands find this daemon."""
        daemon = Daemon(
            socket.gethostname(),
            os.getpid(),
            self._resources.broker.url,
            self._resources.prefix,
            ready,
        )
        await self._resources.committer.commit(partial(self._store.database.announce, daemon))

    async def views(self, name: str | None = None) -> list[View]:
        """Where there are several, each is brief."""
        wanted = [each for own, each in sorted(self.services.items()) if name in (None, own)]
        failed = [view for own, view in self._failed.items() if name in (None, own)]
        brief = len(failed) + len(wanted) > 1
        return [*failed, *await asyncio.gather(*(each.view(brief=brief) for each in wanted))]

    def connected(self) -> dict[str, bool]:
        return {name: service.connected for name, service in self.services.items()}

    def troubles(self) -> list[str]:
        """Why rewards could not be taken just now. It names no campaign, since anyone may ask."""
        services = self.services.values()
        troubles = {
            "no broker": not all(service.connected for service in services),
            "cannot commit": self._stuck or any(service.stuck for service in services),
            "a campaign is out of service": bool(self._failed),
        }
        return [trouble for trouble, present in troubles.items() if present]

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY)
            try:
                await self.look()
            except Unavailable as error:
                self._stuck = True
                self._alarm("cannot reach the state", cause=str(error))
            else:
                self._stuck = False

    async def look(self) -> None:
        workload = await self._resources.committer.commit(
            partial(self._workload, set(self.services))
        )
        wanted = {stored.name: stored for stored in workload.records}
        self._failed = {name: view for name, view in self._failed.items() if name in wanted}
        for name, service in self.services.items():
            if name not in wanted:
                service.stop()
        for name, stored in wanted.items():
            if name not in self.services and name not in self._failed:
                self.services[name] = Service(stored, self._resources)
                self._tasks.create_task(self._run(stored))
            if stored.number in workload.requested and name in self.services:
                self.services[name].check_requests()

    def _workload(self, running: set[str]) -> Workload:
        database, records = self._store.database, self._store.campaigns()
        busy = {r.number for r in self._store.campaigns(removed=True) if r.name in running}
        mine = database.share([stored.number for stored in records], busy)
        return Workload([r for r in records if r.number in mine], Requests(database).waiting())

    async def _run(self, stored: CampaignStore) -> None:
        try:
            await self.services[stored.name].run()
        except* CetcdError as failures:
            if len(self.services) == 1:
                raise
            cause = str(first_error(failures))
            self._failed[stored.name] = View(unreadable(stored.name, cause))
            log.error("a campaign is out of service", campaign=stored.name, cause=cause)
        finally:
            del self.services[stored.name]
        if stored.name in self._failed:
            with suppress(CetcdError):
                commit = self._resources.committer.commit
                await commit(partial(stored.set_error, cause))
                self._failed[stored.name] = await commit(partial(_last_view, stored, cause))


def _last_view(stored: CampaignStore, cause: str) -> View:
    """Damage must not undo what other campaigns have in the same commit."""
    try:
        return stored.view(stored.read())
    except Damaged:
        return View(unreadable(stored.name, cause))
