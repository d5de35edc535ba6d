"""`cetcd demo`: the whole path over a real broker, on a state that is thrown away."""

from __future__ import annotations

import asyncio
import logging
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from cetcd.campaign.settings import Settings
from cetcd.campaign.status import Status
from cetcd.cli import resolve
from cetcd.cli.given import Given
from cetcd.cli.logs import start_logging
from cetcd.cli.output import braces, print_table
from cetcd.cli.progress import progress
from cetcd.cli.serving import dashboard_at, http_address
from cetcd.daemon.daemon import serve
from cetcd.errors import InputError
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.lab.simulator import Conditions, Simulator
from cetcd.lab.worlds import reference
from cetcd.mqtt.embedded import embedded_broker
from cetcd.mqtt.topics import PREFIX
from cetcd.plugin.registry import Registry
from cetcd.plugin.specs import World
from cetcd.problem import Items
from cetcd.store.record import Record
from cetcd.store.store import Store, open_store
from cetcd.strategies.schedule import obstacle

if TYPE_CHECKING:
    from cetcd.web.server import Address

HORIZON = 100_000


def run_demo(given: Given) -> None:
    start_logging(logging.WARNING)
    registry = resolve.find_plugins()
    settings, world = resolve.simulated(
        given.with_defaults(horizon=HORIZON, strategy="guided"), registry
    )
    settings.check(registry)
    print(
        f"Picking from {len(settings.items)} items within {settings.constraint}: "
        f"{settings.horizon:,} plays over MQTT, by {settings.strategy} with {settings.plugin}."
    )
    try:
        http = http_address("127.0.0.1", 0)
    except InputError as missing:
        http = None
        print(f"Note: {missing}")
    with tempfile.TemporaryDirectory() as folder, open_store(folder, create=True) as store:
        store.database.claim()
        record = store.create(settings)
        asyncio.run(_play(store, record, registry, world, http))


async def _play(
    store: Store, record: Record, registry: Registry, world: World, http: Address | None
) -> None:
    settings = record.settings()
    async with (
        embedded_broker(0) as broker,
        serve(store, registry, broker, PREFIX) as campaigns,
        dashboard_at(http, campaigns) as url,
        Simulator(settings.name, broker) as simulator,
    ):
        print(f"Watch it at {url}\n" if url else "", flush=True)
        with progress("Learning", settings.horizon) as advance:
            played = await simulator.play(
                world, settings.horizon, Conditions(), settings.seed, advance
            )
        [view] = await campaigns.views()
        _summarise(settings, registry, world, view.status, played)
        if url and sys.stdin.isatty() and sys.stdout.isatty():
            print("\nThe dashboard stays up until you press Enter.")
            pressed = asyncio.Event()
            asyncio.get_running_loop().add_reader(sys.stdin, pressed.set)
            await pressed.wait()
            sys.stdin.readline()


def _summarise(
    settings: Settings, registry: Registry, world: World, status: Status, played: Counter[Items]
) -> None:
    assert status.best
    catalogue = settings.catalogue
    task = settings.task(registry)
    best = reference(task.solver, world)
    learned = catalogue.numbers(status.best.items)
    offline = "Offline optimum" if best.optimal else "Offline answer"

    def regret(batches: Iterable[tuple[Items, int]]) -> float:
        return sum(plays * (best.mean - world.mean(items)) for items, plays in batches)

    rows = [
        ("Learned", braces(status.best.items), f"earns {world.mean(learned):.4f} a play"),
        (offline, braces(catalogue.ids(best.items)), f"earns {best.mean:.4f} a play"),
        (
            "Regret",
            f"{regret(played.items()):,.0f}",
            f"of {best.mean * played.total():,.0f} to be had",
        ),
    ]
    if settings.strategy != "etc" and not obstacle(task.solver, settings.horizon):
        batches = simulate(SIMULATED["etc"], task, world, played.total())
        lost = regret((items, len(rewards)) for items, rewards in batches)
        rows.append(("Regret of etc", f"{lost:,.0f}", "by the paper's strategy, on the same world"))
    print_table(rows)
