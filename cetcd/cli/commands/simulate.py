"""`cetcd simulate`"""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from cetcd import defaults
from cetcd.cli.flags import takes
from cetcd.errors import InputError
from cetcd.settings import declared
from cetcd.settings.configuration import Configuration

if TYPE_CHECKING:
    from cetcd.lab.simulator import Simulator

TIMEOUT = 10


@takes(declared.State, declared.Name, declared.Broker, declared.World)
def simulate(
    config: Configuration,
    plays: Annotated[
        int | None, typer.Option(min=1, help="How many rewards to send. [default: to the horizon]")
    ] = None,
    rate: Annotated[float | None, typer.Option(min=1e-3, help="The most plays a second.")] = None,
    workers: Annotated[int, typer.Option(min=1, max=10_000, help="How many play at once.")] = 1,
    delay: Annotated[int, typer.Option(min=0, help="How many plays late each reward is.")] = 0,
    loss: Annotated[float, typer.Option(min=0, max=0.99, help="The share never sent.")] = 0,
    duplication: Annotated[float, typer.Option(min=0, max=1, help="The share sent twice.")] = 0,
    change_at: Annotated[
        int | None, typer.Option(min=0, help="The play at which the best item stops earning.")
    ] = None,
    day: Annotated[
        int | None,
        typer.Option(min=24, help="Rewards swing from half to full in a day of so many plays."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Makes the rewards repeat.")] = 0,
) -> None:
    """Play an environment against a running daemon, over MQTT.

    Without --broker it finds the daemon through --state.

    Example: cetcd simulate --environment influence --plays 50000
    """
    import asyncio

    from cetcd.lab.simulator import Conditions
    from cetcd.lab.worlds import matched_world
    from cetcd.plugin.registry import find_plugins
    from cetcd.progress import progress
    from cetcd.settings.building import simulation

    conditions = Conditions(rate or math.inf, workers, delay, loss, duplication, change_at, day)
    registry = find_plugins()
    source = simulation(config, registry)

    async def play() -> int:
        async with _locate(config) as simulator:
            world = matched_world(registry, source, simulator.item_ids)
            rewards = plays or simulator.plays_left
            with progress("Playing", rewards) as advance:
                return (await simulator.play(world, rewards, conditions, seed, advance)).total()

    print(f"Made {asyncio.run(play()):,} plays; each reward that was sent has its receipt.")


def _locate(config: Configuration) -> "Simulator":
    """Return a simulator for the campaign, at --broker or else at the running daemon's broker."""
    from cetcd.cli.serving import broker_at
    from cetcd.lab.simulator import Simulator
    from cetcd.store.store import open_store

    name = config.name
    url = config.values.get("broker")
    prefix = config.values.get("prefix", defaults.PREFIX)
    if not url:
        with open_store(config.state, as_is=True) as store:
            name = store.campaign(name).name
            daemons = store.database.daemons()
        if not daemons:
            raise InputError("no daemon is running; run `cetcd start`, or give --broker")
        url = daemons[0].broker
        prefix = daemons[0].prefix
    return Simulator(name or defaults.NAME, broker_at(url, config), prefix=prefix, timeout=TIMEOUT)
