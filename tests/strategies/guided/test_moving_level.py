"""Whole runs under a level that moves."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import worlds
from benchmarks.live import Traffic
from cetcd.lab.worlds import daily_levels
from tests.strategies.guided.simulated import (
    SMALL,
    outcome,
)
from tests.support.majority import on_most_seeds


@pytest.mark.slow
@pytest.mark.parametrize(("day", "delay", "most"), [(1500, 0, 40), (200, 0, 40), (1500, 100, 50)])
@on_most_seeds
def test_a_daily_cycle_costs_little_and_is_no_drift(day, delay, most, seed):
    lost, drifts = outcome(Traffic(6000, day, delay), seed=seed)
    assert lost < most
    assert drifts == []


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-0.4, 5, -5])
@on_most_seeds
def test_a_level_that_adds_is_no_drift_whatever_the_sign_of_the_rewards(offset, seed):
    spent = 0

    def sample(items, plays, rng):
        nonlocal spent
        spent += plays
        return (
            SMALL.sample(items, plays, rng) + offset + daily_levels(spent - plays, plays, 1500) - 1
        )

    lost, drifts = outcome(
        Traffic(6000), replace(SMALL, sample=sample), reward_range=(-10, 10), seed=seed
    )
    assert lost < 60
    assert drifts == []


@on_most_seeds
def test_a_sudden_fall_of_all_rewards_is_no_drift(seed):
    def halved(world):
        return replace(world, sample=lambda *args: world.sample(*args) / 2)

    lost, drifts = outcome(Traffic(3000, becomes=halved), seed=seed)
    assert lost < 35  # Without a model of the level it loses about 60.
    assert drifts == []


@pytest.mark.slow
@pytest.mark.parametrize(("start", "most"), [(0, 10), (2000, 30)])
@on_most_seeds
def test_it_recovers_from_an_outage(start, most, seed):
    spent = 0

    def sample(items, plays, rng):
        nonlocal spent
        times = spent + np.arange(plays)
        spent += plays
        return ((times < start) | (times > start + 700)) * SMALL.sample(items, plays, rng)

    after = Traffic(3000, becomes=lambda _: SMALL)
    lost, drifts = outcome(after, replace(SMALL, sample=sample), seed=seed)
    assert lost < most
    assert drifts == []


@on_most_seeds
def test_near_ties_under_a_daily_cycle_are_no_drift(seed):
    effects = np.linspace(0.1, 0.11, 12)
    world = worlds.pick(3, 12, lambda items: effects[items].sum(), worlds.audience(30))
    assert outcome(Traffic(5000, day=1000), world, seed=seed)[1] == []
