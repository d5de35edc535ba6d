"""`cetcd simulate`: finds a running campaign and plays a world against it."""

from __future__ import annotations

import asyncio

from cetcd.campaign.settings import Simulation
from cetcd.cli import flags, resolve
from cetcd.cli.given import Given
from cetcd.cli.progress import progress
from cetcd.errors import InputError
from cetcd.lab.simulator import Simulator
from cetcd.lab.worlds import matched_world
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.client import Client
from cetcd.mqtt.topics import PREFIX, Topics
from cetcd.plugin.registry import Registry
from cetcd.store.store import open_store

PATIENCE = 10


def run_simulator(given: Given, plays: int | None, rate: float | None, seed: int) -> None:
    registry = resolve.find_plugins()
    source = resolve.simulation(given, registry)
    made = asyncio.run(_simulate(*_locate(given), registry, source, plays, rate, seed))
    print(f"Made {made:,} plays; each reward has its receipt.")


def _locate(given: Given) -> tuple[Broker, Topics]:
    where, name = given[flags.BrokerFlags], given[flags.NameFlags].name
    if where.broker:
        return Broker(where.broker), Topics(where.prefix or PREFIX, name or "default")
    state = given[flags.StateFlags].state
    with open_store(state) as store:
        for daemon in store.database.daemons():
            return Broker(daemon.broker), Topics(daemon.prefix, store.record(name).name)
    raise InputError(f"no daemon is running on {state}; run `cetcd start`, or give --broker")


async def _simulate(
    broker: Broker,
    topics: Topics,
    registry: Registry,
    source: Simulation,
    plays: int | None,
    rate: float | None,
    seed: int,
) -> int:
    async with Client(broker, topics) as client:
        try:
            description, status = await asyncio.wait_for(client.introduction(), PATIENCE)
        except TimeoutError:
            raise InputError(
                f"found no campaign under {topics.base}/ on {broker.url}; check --broker and --name"
            ) from None
        world = matched_world(registry, source, [item.id for item in description.items])
        simulator = Simulator(client, world, seed)
        with progress("Playing", plays or status.horizon) as advance:
            await simulator.run(plays, rate, advance)
        return simulator.played.total()
