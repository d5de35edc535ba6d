"""Commands that work with simulated rewards."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, Json, takes

app = typer.Typer()


@app.command(epilog="Example: cetcd demo --graph edges.txt --budget 6")
@takes(
    flags.ProblemFlags,
    flags.AlgorithmFlags,
    flags.LearningFlags,
    flags.IncumbentFlags,
    flags.WorldFlags,
)
def demo(given: Given) -> None:
    """Run a broker, the daemon and a simulator for 100,000 plays, and show what was learned."""
    from cetcd.cli.demo import run_demo

    run_demo(given)


@app.command(epilog="Example: cetcd simulate --environment influence --plays 50000")
@takes(flags.StateFlags, flags.NameFlags, flags.BrokerFlags, flags.WorldFlags)
def simulate(
    given: Given,
    plays: Annotated[
        int | None, typer.Option(min=1, help="How many rewards to send. [default: to the horizon]")
    ] = None,
    rate: Annotated[float | None, typer.Option(min=1e-3, help="The most plays a second.")] = None,
    workers: Annotated[int, typer.Option(min=1, max=10_000, help="How many play at once.")] = 1,
    delay: Annotated[int, typer.Option(min=0, help="How many plays late each reward is.")] = 0,
    loss: Annotated[float, typer.Option(min=0, max=0.99, help="The share never sent.")] = 0,
    duplication: Annotated[float, typer.Option(min=0, max=1, help="The share sent twice.")] = 0,
    change_at: Annotated[
        int | None, typer.Option(min=0, help="The play at which the best item goes dead.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Makes the rewards repeat.")] = 0,
) -> None:
    """Play an environment against a running daemon, over MQTT.

    Without --broker it finds the daemon through --state.
    """
    from cetcd.cli.simulating import run_simulator
    from cetcd.lab.simulator import Conditions

    conditions = Conditions(rate or math.inf, workers, delay, loss, duplication, change_at)
    run_simulator(given, plays, conditions, seed)


@app.command(epilog="Example: cetcd solve --plugin double_greedy --environment cut")
@takes(flags.ProblemFlags, flags.AlgorithmFlags, flags.WorldFlags)
def solve(given: Given, json: Json = False) -> None:
    """Run an algorithm offline, on an environment's true values."""
    from cetcd.cli.offline import show_solution

    show_solution(given, json)


def _list(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="A,B", help=help)
    return option


@app.command(
    epilog="Example: cetcd compare --plugin greedy_max,greedy_plus --strategy etc,guided,ogo"
)
@takes(flags.ProblemFlags, flags.WorldFlags)
def compare(
    given: Given,
    plugin: Annotated[list[str] | None, _list("The algorithms. [default: greedy_max]")] = None,
    strategy: Annotated[list[str] | None, _list("The strategies. [default: etc,guided]")] = None,
    horizon: Annotated[list[str] | None, _list("The horizons. [default: 1e3,1e4,1e5]")] = None,
    option: Annotated[
        list[str] | None, _list("Options, for the algorithms that have them.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="How many runs of each.")] = 10,
    against: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Count regret from this algorithm's offline answer."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("results"),
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Simulate algorithms and strategies over horizons and seeds, on all cores.

    Regret counts from the optimum where the sets can be listed.
    """
    from cetcd.cli.comparing import Wanted, run_comparison

    run_comparison(
        given, Wanted.read(plugin, strategy, horizon, option, seeds), against, out, scheduler
    )
