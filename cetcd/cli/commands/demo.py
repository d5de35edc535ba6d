"""`cetcd demo`: the whole path over a real broker, on a state that is thrown away."""

import sys
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration, read

if TYPE_CHECKING:
    from cetcd.campaign.config.settings import Settings
    from cetcd.cli.serving import Addresses
    from cetcd.plugin.registry import Registry
    from cetcd.plugin.specs import World
    from cetcd.problem.items import Items
    from cetcd.store.store import Store

USUAL = {"strategy": "guided", "horizon": 100_000}


@takes(
    *declared.PROBLEM,
    declared.Learning,
    declared.Solving,
    declared.Incumbent,
    declared.World,
    usual=USUAL,
)
def demo(
    config: Configuration,
    # Not the settings of these names: in cetcd.toml those are for a daemon that may be running.
    port: Annotated[
        int,
        typer.Option(
            metavar="PORT",
            min=0,
            max=65535,
            show_default=False,
            help="The broker's port. [default: any]",
        ),
    ] = 0,
    http: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="The dashboard's. [default: any]")
    ] = None,
) -> None:
    """Watch it learn: a broker, the daemon and a simulator in one.

    Example: cetcd demo --graph edges.txt --budget 6
    """
    import asyncio
    import logging
    import tempfile

    from cetcd.cli.serving import Addresses, http_address
    from cetcd.cli.terminal.logs import start_logging
    from cetcd.lab.worlds import simulated
    from cetcd.plugin.registry import find_plugins
    from cetcd.store.store import open_store

    start_logging(logging.WARNING)
    registry = find_plugins()
    settings, world = simulated(config.with_defaults(**USUAL), registry)
    settings.check(registry)
    print(
        f"Picking from {len(settings.items)} items within {settings.constraint}: "
        f"{settings.horizon:,} plays over MQTT, by {settings.strategy} with {settings.algorithm}."
    )
    try:
        dashboard = http_address(*read("http", [http or "0"], "--http"))
    except InputError as missing:
        if http:
            raise
        dashboard = None
        print(f"Note: {missing}")
    with tempfile.TemporaryDirectory() as folder, open_store(folder, create=True) as store:
        store.database.claim()
        store.create(settings)
        asyncio.run(_play(store, settings, registry, world, Addresses(port=port, http=dashboard)))


async def _play(
    store: "Store", settings: "Settings", registry: "Registry", world: "World", at: "Addresses"
) -> None:
    """Run the daemon and the simulator until the horizon, and print the results."""
    import asyncio

    from cetcd.cli.serving import running_daemon
    from cetcd.lab.simulator import Conditions, Simulator
    from cetcd.progress import progress

    async with (
        running_daemon(store, registry, at) as (supervisor, broker, url),
        Simulator(settings.name, broker) as simulator,
    ):
        print(f"The broker is at {broker.url}")
        print(f"Watch it at {url}\n" if url else "", flush=True)
        with progress("Learning", settings.horizon) as advance:
            played = await simulator.play(
                world, settings.horizon, Conditions(), settings.seed, advance
            )
        [view] = await supervisor.views()
        assert view.status.best
        if settings.context:  # There is no one best set to count regret against.
            print(view.status)
        else:
            _summarise(settings, registry, world, view.status.best.items, played)
        if url and sys.stdin.isatty() and sys.stdout.isatty():
            print("\nThe dashboard stays up until you press Enter.")
            pressed = asyncio.Event()
            asyncio.get_running_loop().add_reader(sys.stdin, pressed.set)
            await pressed.wait()
            sys.stdin.readline()


def _summarise(
    settings: "Settings",
    registry: "Registry",
    world: "World",
    learned: list[str],
    played: Counter["Items"],
) -> None:
    """Print the learned set beside the offline one, and the regret beside that of etc."""
    from cetcd.cli.terminal.output import print_table
    from cetcd.formatting import braces
    from cetcd.lab.simulation import SIMULATED, simulate
    from cetcd.lab.worlds import reference
    from cetcd.strategies.schedule import obstacle

    catalogue = settings.catalogue
    task = settings.task(registry)
    best = reference(task.solver, world)
    offline = "Offline optimum" if best.optimal else "Offline answer"

    def regret(batches: Iterable[tuple["Items", int]]) -> str:
        return f"{sum(plays * (best.mean - world.mean(items)) for items, plays in batches):,.0f}"

    rows = [
        ("Learned", braces(learned), f"earns {world.mean(catalogue.numbers(learned)):.4f} a play"),
        (offline, braces(catalogue.ids(best.items)), f"earns {best.mean:.4f} a play"),
        ("Regret", regret(played.items()), f"of {best.mean * played.total():,.0f} to be had"),
    ]
    if not (settings.capabilities.fixed_schedule or obstacle(task.solver, settings.horizon)):
        batches = simulate(SIMULATED["etc"], task, world, played.total())
        lost = regret((items, len(rewards)) for items, rewards in batches)
        rows.append(("Regret of etc", lost, "by the paper's strategy, on the same world"))
    print_table(rows)
