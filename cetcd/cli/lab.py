"""Commands that work with simulated rewards."""

from __future__ import annotations

from typing import Annotated

import typer

from cetcd.cli import flags
from cetcd.cli.given import Given, takes

app = typer.Typer()


@app.command(epilog="Example: cetcd demo --graph edges.txt --budget 6")
@takes(flags.ProblemFlags, flags.AlgorithmFlags, flags.LearningFlags, flags.WorldFlags)
def demo(given: Given) -> None:
    """Run a broker, the daemon and a simulator for 100,000 plays, and show what was learned."""
    from cetcd.cli.demo import run_demo

    run_demo(given)


@app.command(epilog="Example: cetcd simulate --environment influence --plays 50000")
@takes(flags.StateFlags, flags.NameFlags, flags.BrokerFlags, flags.WorldFlags)
def simulate(
    given: Given,
    plays: Annotated[
        int | None, typer.Option(min=1, help="How many plays to make. [default: to the horizon]")
    ] = None,
    rate: Annotated[float | None, typer.Option(min=1e-3, help="The most plays a second.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Makes the rewards repeat.")] = 0,
) -> None:
    """Play an environment against a running daemon, over MQTT.

    Without --broker it finds the daemon through --state.
    """
    from cetcd.cli.simulating import run_simulator

    run_simulator(given, plays, rate, seed)
