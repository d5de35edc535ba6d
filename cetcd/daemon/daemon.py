"""The daemon: every campaign of a claimed state, served for the length of an `async with`."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from cetcd.daemon.clerk import Clerk
from cetcd.daemon.service import Service
from cetcd.mqtt.broker import Broker
from cetcd.plugin.registry import Registry
from cetcd.store.database import Daemon
from cetcd.store.store import Store

FIRST_TRY = 2.0


@asynccontextmanager
async def serve(
    store: Store, registry: Registry, broker: Broker, prefix: str
) -> AsyncIterator[dict[str, Service]]:
    campaigns = [(record, record.settings()) for record in store.records()]
    with Clerk(store.database) as clerk:
        services = {
            record.name: Service(record, settings, registry, clerk, broker, prefix)
            for record, settings in campaigns
        }
        store.database.announce(Daemon(os.getpid(), broker.url, prefix, ready=False))
        async with asyncio.TaskGroup() as tasks:
            for service in services.values():
                tasks.create_task(service.run())
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_TRY):
                    for service in services.values():
                        await service.link.connected.wait()
            store.database.announce(Daemon(os.getpid(), broker.url, prefix, ready=True))
            yield services
            for service in services.values():
                service.stop()
