"""Starts and stops a `Service` for each campaign of a state, as campaigns come and go.

A campaign that fails is taken out of service. Its failure ends the daemon only if no other campaign
is being served.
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
from cetcd.daemon.transport import TransportFactory
from cetcd.errors import CetcdError, first_error
from cetcd.plugin.registry import Registry
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Daemon, Damaged, Unavailable
from cetcd.store.requests import Requests
from cetcd.store.store import Store

CONNECT_TIMEOUT = 2.0  # seconds for which starting waits for the campaigns to connect
POLL_INTERVAL = 0.2  # seconds

log = structlog.get_logger()


@dataclass(frozen=True)
class Workload:
    """The campaigns that this daemon should serve, and the numbers of those with requests."""

    campaigns: list[CampaignStore]
    requested: set[int]


@asynccontextmanager
async def serve(
    store: Store, registry: Registry, transports: TransportFactory
) -> AsyncIterator[Supervisor]:
    """Serve the store's campaigns inside an `async with` block, and stop them cleanly after it."""
    with Committer(store.database) as committer:
        async with asyncio.TaskGroup() as tasks:
            supervisor = Supervisor(store, Resources(registry, committer, transports), tasks)
            await supervisor.announce(ready=False)
            await supervisor.poll()
            watching = tasks.create_task(supervisor.watch())
            with suppress(TimeoutError):
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    for service in list(supervisor.services.values()):
                        await service.has_connected.wait()
            yield supervisor
            watching.cancel()
            for service in supervisor.services.values():
                service.stop()


class Supervisor:
    def __init__(self, store: Store, resources: Resources, tasks: asyncio.TaskGroup) -> None:
        self.services: dict[str, Service] = {}
        self._store = store
        self._resources = resources
        self._tasks = tasks
        self._failed: dict[str, View] = {}
        self._poll_failed = False
        self._log_error = Throttled(log.error)

    async def announce(self, *, ready: bool) -> None:
        """Record this daemon in the store, where commands look for it."""
        daemon = Daemon(
            socket.gethostname(),
            os.getpid(),
            self._resources.transports.url,
            self._resources.transports.prefix,
            ready,
        )
        await self._resources.committer.commit(partial(self._store.database.announce, daemon))

    async def views(self, name: str | None = None) -> list[View]:
        """Return the view of the named campaign, or of all. Several views are each brief."""
        wanted = [each for own, each in sorted(self.services.items()) if name in (None, own)]
        failed = [view for own, view in self._failed.items() if name in (None, own)]
        brief = len(failed) + len(wanted) > 1
        return [*failed, *await asyncio.gather(*(each.view(brief=brief) for each in wanted))]

    def connected(self) -> dict[str, bool]:
        """Return, by name, whether clients can reach each campaign that is being served."""
        return {name: service.connected for name, service in self.services.items()}

    def readiness_problems(self) -> list[str]:
        """Return the reasons why rewards cannot be taken now, or an empty list.

        No reason names a campaign, because the readiness check needs no token.
        """
        services = self.services.values()
        outage = self._resources.transports.outage
        problems = {
            outage: not all(service.connected for service in services),
            "cannot commit": self._poll_failed
            or any(service.commit_failed for service in services),
            "a campaign is out of service": bool(self._failed),
        }
        return [problem for problem, present in problems.items() if present]

    async def watch(self) -> None:
        """Poll the store until cancelled."""
        while True:
            await asyncio.sleep(POLL_INTERVAL)
            try:
                await self.poll()
            except Unavailable as error:
                self._poll_failed = True
                self._log_error("cannot reach the state", cause=str(error))
            else:
                self._poll_failed = False

    async def poll(self) -> None:
        """Start and stop services to match the store, and tell them of commands' requests."""
        workload = await self._resources.committer.commit(
            partial(self._workload, set(self.services))
        )
        wanted = {stored.name: stored for stored in workload.campaigns}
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
        """Read this daemon's share of the campaigns. This runs on the committer's thread."""
        database = self._store.database
        campaigns = self._store.campaigns()
        busy = {each.number for each in self._store.campaigns(removed=True) if each.name in running}
        mine = database.share([each.number for each in campaigns], busy)
        served = [each for each in campaigns if each.number in mine]
        return Workload(served, Requests(database).waiting())

    async def _run(self, stored: CampaignStore) -> None:
        """Run a campaign's service. If it fails, store the cause and keep a last view of it."""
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
    """Return a failed campaign's view, or a placeholder if its data is damaged.

    To raise would roll back the work of other campaigns in the same transaction.
    """
    try:
        return stored.view(stored.read())
    except Damaged:
        return View(unreadable(stored.name, cause))
