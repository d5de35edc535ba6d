"""The CPU time that guided takes for a decision, beside a matrix inversion, and its memory."""

import resource
import time

import numpy as np

from benchmarks import worlds
from cetcd.campaign.config.settings import Settings
from cetcd.plugin.registry import discover
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally


def decision_times(world, plays):
    settings = Settings(items=tuple(world.items), constraint=world.constraint, horizon=100_000)
    learner = Learner(STRATEGIES["guided"], settings.task(discover()))
    rng, observations, times = np.random.default_rng(0), {}, []
    while plays > 0:
        began = time.process_time()
        round = learner.advance(observations, by_round={len(times): observations})
        times.append(time.process_time() - began)
        observations = {s: Tally.of(world.sample(s, n, rng)) for s, n in round.plays.items()}
        plays -= sum(round.plays.values())
    return np.array(times)


def main():
    large = worlds.pick(20, 1000, worlds.topics(1000, 100, 0.03, 0), worlds.audience(100))
    for name, world, plays in [
        ("20 items", worlds.groups(), 100_000),
        ("100 items (wide)", worlds.world("wide"), 100_000),
        ("1,000 items, 20 picks", large, 2500),
    ]:
        times = decision_times(world, plays)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        matrix, began = np.random.default_rng(0).random((500, 500)), time.process_time()
        np.linalg.inv(matrix)
        baseline = time.process_time() - began
        print(
            f"{name}: {plays:,} plays in {times.sum():.1f} s and {peak:.0f} MB;",
            f"the slowest decision took {times.max() * 1000:.0f} ms,",
            f"or {times.max() / baseline:.1f} inversions of 500 rows",
        )


if __name__ == "__main__":
    main()
