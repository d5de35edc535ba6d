"""How often the interval in status holds the leader's true mean, at several points of a run."""

from collections import Counter
from itertools import product

import numpy as np

from benchmarks.regret import task
from benchmarks.worlds import world
from cetcd.campaign.status import interval
from cetcd.lab.executors import all_cores
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally

WORLDS = ["influence6", "influence8", "films480", "clicks480", "groups"]
POINTS = [100, 1000, 10_000]
SEEDS = 30


def held(name, seed):
    """The points at which it did."""
    learner = Learner(STRATEGIES["guided"], task(name, POINTS[-1], seed))
    rng, news, spent, verdicts = np.random.default_rng(seed), {}, 0, {}
    while len(verdicts) < len(POINTS):
        round = learner.advance(news, dated={spent: news})
        if spent >= (point := POINTS[len(verdicts)]) and round.standing.ranking:
            leader, tally = next(iter(round.standing.ranking.items()))
            low, high = interval(tally, (0, 1))
            verdicts[point] = low <= world(name).mean(leader) <= high
        news = {s: Tally.of(world(name).sample(s, n, rng)) for s, n in round.plays.items()}
        spent += sum(round.plays.values())
    return [point for point in POINTS if verdicts[point]]


if __name__ == "__main__":
    with all_cores() as cores:
        runs = list(cores.map(held, *zip(*product(WORLDS, range(SEEDS)), strict=True)))
    for point, count in sorted(Counter(point for run in runs for point in run).items()):
        print(f"after {point:,} plays: {count / len(runs):.1%} of {len(runs)} runs")
