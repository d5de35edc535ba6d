"""A million plays of etc on coverage, beside drawing the same rewards alone."""

import time

import numpy as np

from cetcd.campaign.config.settings import Settings
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.plugin.registry import discover
from cetcd.plugin.world import build_world

PLAYS = 1_000_000


def fastest(job):
    times = []
    for _ in range(7):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def main():
    registry = discover()
    world = build_world(registry.environment("coverage"), {}, 0)
    settings = Settings(items=tuple(world.items), constraint=world.constraint, horizon=PLAYS)

    def learn():
        batches = simulate(SIMULATED["etc"], settings.task(registry), world, PLAYS)
        return [(items, len(rewards)) for items, rewards in batches]

    batches, rng = learn(), np.random.default_rng(0)
    drawing = fastest(lambda: [len(world.sample(*batch, rng)) for batch in batches])
    learning = fastest(learn)
    print(f"drawing {drawing:.3f} s, simulating {learning:.3f} s, ratio {learning / drawing:.2f}")


if __name__ == "__main__":
    main()
