"""Regret on influence6 through mosquitto with 50 workers, rewards 500 plays late and 10% lost."""

import asyncio

import numpy as np

from benchmarks.regret import regret
from benchmarks.rig import rig
from benchmarks.worlds import optimum, world
from cetcd.lab.simulator import Conditions, Simulator

NAME, HORIZON = "influence6", 100_000


async def play(url, seed):
    async with Simulator("default", url) as simulator:
        conditions = Conditions(workers=50, delay=500, loss=0.1)
        return await simulator.play(world(NAME), HORIZON, conditions, seed)


def main():
    undelayed = np.mean([regret("etc", NAME, HORIZON, seed) for seed in range(3)])
    for strategy, seed in [("guided", 0), ("etc", 0), ("guided", 1), ("guided", 2)]:
        with rig() as (broker, cli):
            rows = "".join(f"{item.id},{item.cost}\n" for item in world(NAME).items)
            (cli.folder / "items.csv").write_text(f"id,cost\n{rows}")
            flags = f"--budget 6 --horizon {HORIZON} --strategy {strategy} --seed {seed}"
            cli.start(f"--items items.csv {flags} --broker {broker.url}")
            played = asyncio.run(play(broker.url, seed))
            status = cli.status()
        lost = sum(plays * (optimum(NAME) - world(NAME).mean(s)) for s, plays in played.items())
        print(
            f"{strategy}, seed {seed}: {status['rewards']:,} rewards, phase {status['phase']},",
            f"regret {lost:,.0f}, {lost / undelayed:.3f} of undelayed etc's ({undelayed:,.0f})",
            flush=True,
        )


if __name__ == "__main__":
    main()
