from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import cetcd
from cetcd.lab.simulation import simulate
from cetcd.plugin.solver import choose_solver
from cetcd.strategies import ogo
from cetcd.strategies.rounds import Task
from cetcd.strategies.strategy import Strategy
from tests.support.majority import on_most_seeds
from tests.support.problems import catalogue

SHELF = catalogue(1, 1, 1, 2, budget=2)
WORTH = np.array([0.05, 0.05, 0.6, 0.1])
WORLD = cetcd.World(
    SHELF.items,
    lambda items, plays, rng: (rng.random(plays) < WORLD.mean(items)).astype(float),
    lambda items: WORTH[list(items)].sum(),
)


def plays(registry, updates, seed, world=WORLD, horizon=4000):
    task = Task(choose_solver(registry, "greedy_max", SHELF, {}), horizon, seed)
    strategy = Strategy(partial(ogo.online_greedy, updates=updates), ogo.Memory)
    return [items for items, rewards in simulate(strategy, task, world, horizon) for _ in rewards]


@on_most_seeds
def test_it_learns_the_best_item_and_keeps_the_budget_on_average(registry, seed):
    played = plays(registry, ogo.UPDATES, seed)
    assert np.mean([2 in items for items in played[-500:]]) > 0.75  # Without learning it is 0.55.
    costs = [sum(SHELF.items[item].cost for item in items) for items in played]
    assert np.mean(costs) < 2.1
    assert max(costs) > 2


@pytest.mark.slow
def test_updating_in_batches_earns_what_updating_after_each_play_does(registry):
    """Without noise in the rewards, a run earns 0.48 a play, give or take 0.01."""
    exact = replace(WORLD, sample=lambda items, plays, rng: np.full(plays, WORLD.mean(items)))

    def earned(updates):
        runs = [plays(registry, updates, seed, exact) for seed in range(3)]
        return np.mean([WORLD.mean(items) for played in runs for items in played])

    assert earned(ogo.UPDATES) == pytest.approx(earned(4000), abs=0.04)
