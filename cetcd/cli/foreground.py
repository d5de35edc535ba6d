"""Runs the daemon in this process, with the embedded broker and the simulator if need be."""

from __future__ import annotations

import asyncio
import math
import signal
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

import structlog

from cetcd.campaign.settings import Settings
from cetcd.cli import flags, resolve
from cetcd.cli.enrolling import enrolled
from cetcd.cli.given import Given
from cetcd.cli.serving import broker_at, dashboard_at, http_address
from cetcd.daemon.daemon import serve
from cetcd.errors import CetcdError, InputError, first_error
from cetcd.lab.simulator import Conditions, Simulator
from cetcd.lab.worlds import matched_world
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.topics import PREFIX, Topics
from cetcd.plugin.registry import Registry
from cetcd.plugin.specs import World
from cetcd.store.store import Store

if TYPE_CHECKING:
    from cetcd.web.server import Address

SIMULATED_RATE = 2000

log = structlog.get_logger()


def start(given: Given) -> None:
    registry = resolve.find_plugins()
    where = given[flags.BrokerFlags]
    prefix = where.prefix or PREFIX
    Topics(prefix, "any")
    outside = resolve.broker(where.broker, where) if where.broker else None
    if not outside and where != flags.BrokerFlags(prefix=where.prefix):
        raise InputError("the embedded broker has no logins, TLS or MQTT 5; give --broker too")
    own = given[flags.DaemonFlags]
    http = http_address(*own.http) if own.http else None
    with enrolled(given, registry, claim=True) as store:
        asyncio.run(_run(store, registry, broker_at(outside, own.port), prefix, http))


async def _run(
    store: Store,
    registry: Registry,
    brokering: AbstractAsyncContextManager[Broker],
    prefix: str,
    http: Address | None,
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    worlds = [
        (settings, matched_world(registry, settings.simulation, [i.id for i in settings.items]))
        for record in store.records()
        if (settings := record.settings()).simulation
    ]
    async with (
        brokering as broker,
        serve(store, registry, broker, prefix) as campaigns,
        dashboard_at(http, campaigns) as url,
        asyncio.TaskGroup() as tasks,
    ):
        log.info("started; Ctrl-C or `cetcd stop` ends it", broker=broker.url)
        if url:
            log.info("serving the dashboard", url=url)
        await campaigns.announce(ready=True)
        simulators = [tasks.create_task(_simulate(*each, broker, prefix)) for each in worlds]
        await stop.wait()
        for simulator in simulators:
            simulator.cancel()
    log.info("stopped")


async def _simulate(settings: Settings, world: World, broker: Broker, prefix: str) -> None:
    assert settings.simulation
    log.info(
        "the built-in simulator supplies the rewards; give --items to learn from your own",
        environment=settings.simulation.environment,
        plays_a_second=SIMULATED_RATE,
    )
    try:
        async with Simulator(settings.name, broker, prefix=prefix, timeout=math.inf) as simulator:
            await simulator.play(
                world, simulator.plays_left, Conditions(SIMULATED_RATE), settings.seed
            )
        log.info("the simulator has played to the horizon", campaign=settings.name)
    except* CetcdError as failures:
        log.error("the simulator stopped", campaign=settings.name, cause=str(first_error(failures)))
