"""`cetcd simulate`: finds a running campaign and plays a world against it."""

from __future__ import annotations

import asyncio

from cetcd.campaign.settings import DEFAULT_NAME
from cetcd.cli import flags, resolve
from cetcd.cli.given import Given
from cetcd.cli.progress import progress
from cetcd.errors import InputError
from cetcd.lab.simulator import Conditions, Simulator
from cetcd.lab.worlds import matched_world
from cetcd.mqtt.topics import PREFIX
from cetcd.store.store import open_store

PATIENCE = 10


def run_simulator(given: Given, plays: int | None, conditions: Conditions, seed: int) -> None:
    registry = resolve.find_plugins()
    source = resolve.simulation(given, registry)

    async def simulate() -> int:
        async with _locate(given) as simulator:
            world = matched_world(registry, source, simulator.item_ids)
            rewards = plays or simulator.plays_left
            with progress("Playing", rewards) as advance:
                return (await simulator.play(world, rewards, conditions, seed, advance)).total()

    print(f"Made {asyncio.run(simulate()):,} plays; each reward that was sent has its receipt.")


def _locate(given: Given) -> Simulator:
    where, name = given[flags.BrokerFlags], given[flags.NameFlags].name
    url, prefix = where.broker, where.prefix or PREFIX
    if not url:
        state = given[flags.StateFlags].state
        with open_store(state) as store:
            name, daemons = store.record(name).name, store.database.daemons()
            if not daemons:
                raise InputError("no daemon is running; run `cetcd start`, or give --broker")
        url, prefix = daemons[0].broker, daemons[0].prefix
    return Simulator(
        name or DEFAULT_NAME, resolve.broker(url, where), prefix=prefix, timeout=PATIENCE
    )
