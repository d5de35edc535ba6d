"""Runs a strategy against a world in this process: the daemon's learner, without the daemon."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from cetcd.plugin.specs import World
from cetcd.problem.items import Items
from cetcd.strategies import ogo
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.rounds import Task
from cetcd.strategies.strategy import Strategy
from cetcd.strategies.tally import Tallies, Tally, join

SIMULATED = STRATEGIES | {"ogo": Strategy(ogo.online_greedy, ogo.Memory)}
BATCH = 1 << 15


def simulate(
    strategy: Strategy, task: Task, world: World, plays: int
) -> Iterator[tuple[Items, NDArray[np.float64]]]:
    """Make so many plays, and yield each batch of them as its set and its rewards."""
    learner = Learner(strategy, task)
    rng = np.random.default_rng([task.seed, 2**32 - 1])
    observations: Tallies = {}
    for round_index in count():
        round = learner.advance(observations, by_round={round_index: observations})
        observations = {}
        for items, owed in round.plays.items():
            while owed:
                rewards = world.sample(items, min(owed, plays, BATCH), rng)
                yield items, rewards
                join(observations, items, Tally.listing(rewards))
                owed -= len(rewards)
                plays -= len(rewards)
                if not plays:
                    return
