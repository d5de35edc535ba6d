"""Runs the daemon in this process, with its surroundings: a broker, dashboard and simulators."""

from __future__ import annotations

import asyncio
import math
import os
import signal
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import structlog

from cetcd import defaults
from cetcd.campaign.config.settings import Settings
from cetcd.daemon.supervisor import Supervisor, serve
from cetcd.daemon.transports.mqtt.transport import MqttTransportFactory
from cetcd.errors import CetcdError, InputError, first_error
from cetcd.extras import require
from cetcd.files.text import File
from cetcd.lab.simulator import Conditions, Simulator
from cetcd.lab.worlds import matched_world
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.topics import Topics
from cetcd.plugin.registry import Registry
from cetcd.plugin.specs import World
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration
from cetcd.store.store import Store

if TYPE_CHECKING:
    from cetcd.web.server import Address

SIMULATED_RATE = 2000  # plays a second

log = structlog.get_logger()


@dataclass(frozen=True)
class Addresses:
    """Where a daemon is reached. Without a `broker` it runs one of its own, on `port`."""

    broker: Broker | None = None
    port: int | None = None
    prefix: str = defaults.PREFIX
    http: Address | None = None

    @classmethod
    def of(cls, config: Configuration) -> Addresses:
        """Read the addresses from the configuration, or raise InputError."""
        values = config.values
        prefix = values.get("prefix", defaults.PREFIX)
        Topics(prefix, "any")  # This raises InputError for an invalid prefix.
        usual = {"prefix": prefix, "mqtt_version": defaults.MQTT_VERSION}
        if "broker" not in values and usual | config.of(declared.Broker) != usual:
            raise InputError("the embedded broker has no logins, TLS or MQTT 5; give --broker too")
        return cls(
            broker_at(values["broker"], config) if "broker" in values else None,
            values.get("port"),
            prefix,
            http_address(*values["http"]) if "http" in values else None,
        )


def broker_at(url: str, config: Configuration) -> Broker:
    """Return the broker at this URL, with the configured login, certificates and version."""
    values = config.values
    password = os.environ.get("CETCD_PASSWORD")
    if "password_file" in values:
        password = (
            b"".join(File(values["password_file"]).blocks())
            .decode("utf-8-sig", "replace")
            .strip("\r\n")
        )
    return Broker(
        url,
        username=values.get("username"),
        password=password,
        ca_file=values.get("ca_file"),
        cert_file=values.get("cert_file"),
        key_file=values.get("key_file"),
        version=values.get("mqtt_version", defaults.MQTT_VERSION),
    )


def http_address(host: str, port: int) -> Address:
    """Return the dashboard's address and token, after checking that its extra is installed."""
    for module in ("aiohttp", "plotly", "prometheus_client"):
        require(module, "web", "the dashboard")
    from cetcd.web.server import Address

    return Address(host, port, os.environ.get("CETCD_HTTP_TOKEN") or None)


@asynccontextmanager
async def running_daemon(
    store: Store, registry: Registry, at: Addresses
) -> AsyncIterator[tuple[Supervisor, Broker, str | None]]:
    """Run a daemon in the block. Yield its supervisor, its broker, and any dashboard's URL."""
    async with AsyncExitStack() as stack:
        broker = at.broker
        url = None
        if not broker:
            from cetcd.mqtt.embedded import embedded_broker

            broker = await stack.enter_async_context(embedded_broker(at.port))
        transports = MqttTransportFactory(broker, at.prefix)
        supervisor = await stack.enter_async_context(serve(store, registry, transports))
        if at.http:
            from cetcd.web.server import dashboard

            url = await stack.enter_async_context(dashboard(at.http, supervisor))
        yield supervisor, broker, url


async def serve_until_stopped(store: Store, registry: Registry, at: Addresses) -> None:
    """Run a daemon, and a simulator for each simulated campaign, until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    worlds = [
        (settings, matched_world(registry, settings.simulation, [i.id for i in settings.items]))
        for stored in store.campaigns()
        if (settings := stored.settings()).simulation
    ]
    async with (
        running_daemon(store, registry, at) as (supervisor, broker, url),
        asyncio.TaskGroup() as tasks,
    ):
        log.info("started; Ctrl-C or `cetcd stop` ends it", broker=broker.url)
        if url:
            log.info("serving the dashboard", url=url)
        await supervisor.announce(ready=True)
        simulators = [tasks.create_task(_simulate(*each, broker, at.prefix)) for each in worlds]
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
