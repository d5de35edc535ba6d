"""A small world, and ways to run guided on a simulated world."""

import numpy as np
import pytest

from benchmarks import worlds
from benchmarks.live import play
from cetcd.campaign.config.settings import Settings
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.plugin.registry import discover
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally

GUIDED = SIMULATED["guided"]

REGISTRY = discover()


# The chance that each of ten items covers each of six topics, and the topics' weights.
COVERS = np.array(
    [
        [0, 0.39, 0.23, 0, 0.77, 0],
        [0.62, 0, 0, 0.85, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0.68, 0],
        [0, 0, 0.29, 0, 0, 0],
        [0.54, 0, 0, 0, 0, 0.43],
        [0, 0, 0.47, 0, 0, 0],
        [0.26, 0, 0, 0.37, 0, 0.24],
        [0, 0, 0, 0.76, 0, 0.24],
    ]
)

WEIGHTS = np.array([0.2, 0.29, 0.15, 0.06, 0.2, 0.1])

# The best set, {0, 1, 6}, earns 0.56 a play, the next best 0.53, and a random one 0.29.
SMALL = worlds.pick(
    3, 10, lambda items: WEIGHTS @ (1 - (1 - COVERS[items]).prod(axis=0)), worlds.audience(50)
)


def task_for(world, **settings):
    return Settings(items=tuple(world.items), constraint=world.constraint, **settings).task(
        REGISTRY
    )


def regret(world, strategy="guided", plays=10_000, **settings):
    task = task_for(world, **{"horizon": plays} | settings)
    best = max(map(world.mean, task.catalogue.problem.feasible_sets()))
    batches = list(simulate(SIMULATED[strategy], task, world, plays))
    if not all(task.catalogue.fits(items) for items, _ in batches):
        pytest.fail("a set broke the rules")
    return sum(len(rewards) * (best - world.mean(items)) for items, rewards in batches)


def exact_tallies(world, sets, plays, variance):
    """Return a tally for each set, whose mean is the set's true mean."""
    return {s: Tally(plays, world.mean(s), (plays - 1) * variance) for s in map(frozenset, sets)}


def rounds(task, world, count, *, restart=False, learner=None):
    rng = np.random.default_rng(task.seed)
    observations = {}
    taken = []
    learner = learner or Learner(GUIDED, task)
    for round_index in range(count):
        taken.append(learner.advance(observations, by_round={round_index: observations}))
        observations = {
            s: Tally.of(world.sample(s, plays, rng)) for s, plays in taken[-1].plays.items()
        }
        if restart:
            learner = Learner(GUIDED, task, learner.saved())
    return taken


A, B, C = (frozenset({item}) for item in range(3))


def outcome(traffic, world=SMALL, **settings):
    lost, round = play(task_for(world, horizon=traffic.horizon, **settings), world, traffic)
    return lost, round.standing.drifts


def additive(effects):
    return worlds.pick(3, len(effects), lambda items: effects[items].sum(), worlds.audience(100))
