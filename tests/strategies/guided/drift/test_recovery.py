"""Finding a drift, and what is forgotten after it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from benchmarks import drift, worlds
from benchmarks.live import Traffic
from cetcd.lab.worlds import without_best_item
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.learner import Learner
from tests.strategies.guided.simulated import (
    GUIDED,
    SMALL,
    additive,
    exact_tallies,
    outcome,
    task_for,
)
from tests.support.majority import on_most_seeds


@pytest.mark.slow
@on_most_seeds
def test_it_says_when_rewards_change_and_finds_the_new_best_set(seed):
    dead = without_best_item(SMALL)
    best = max(map(dead.mean, task_for(SMALL).catalogue.problem.feasible_sets()))
    learner = Learner(GUIDED, task_for(SMALL, horizon=20_000, seed=seed))
    rng = np.random.default_rng(seed)
    lost, observations, _ = drift.run(learner, [(SMALL, 10_000), (dead, 9000)], best, rng)
    drifts = learner.advance(observations).standing.drifts
    assert [10_000 < play < 11_000 for play in drifts] == [True]
    assert lost < 0.01 * 9000


@on_most_seeds
def test_steady_rare_clicks_raise_no_alarm(seed):
    world = worlds.rare()
    learner = Learner(GUIDED, task_for(world, horizon=60_000, seed=seed))
    observations = drift.run(learner, [(world, 50_000)], 0, np.random.default_rng(seed))[1]
    assert learner.advance(observations).standing.drifts == []


@pytest.mark.slow
@on_most_seeds
def test_a_death_is_found_amid_the_days(seed):
    lost, drifts = outcome(Traffic(5000, day=1500, becomes=without_best_item), seed=seed)
    assert [5000 < play < 6500 for play in drifts] == [True]
    assert lost < 200  # Staying with the old leader would lose 480.


def forgetting(before, after, changed):
    """Return the task and the memory once the `changed` items have been forgotten.

    Each set of three was played in the world `before`. The world then became `after`, and the old
    leader and its best rival without the changed items took turns.
    """
    memory = Memory()
    memory.learn(exact_tallies(before, combinations(range(8), 3), 50, 0.001), {}, {})
    for round_index in range(1, 5):
        observations = exact_tallies(after, [{5, 6, 7}, {4, 5, 6}], 20, 0.001)
        memory.learn(observations, {round_index: observations}, {})
    task = task_for(before)
    fitting.forget(task, memory, frozenset(changed), 0)
    return task, memory


def test_after_a_death_what_was_known_of_the_other_items_is_kept():
    effects = np.linspace(0.04, 0.25, 8)
    before = additive(effects)
    task, memory = forgetting(before, without_best_item(before), {7})
    assert len(memory.drifts) == 1
    assert memory.evidence.known_items() == set(range(8))
    assert 7 not in set(memory.evidence.marginalised).union(*memory.evidence.aggregated)
    # Items 0 to 3 have not been played since the death.
    sets = [frozenset({item, 5, 6}) for item in (0, 1, 2, 3, 4, 7)]
    *others, dead = fitting.fit(task, memory).rewards(sets)
    assert others == pytest.approx([before.mean(items) for items in sets[:-1]], abs=0.02)
    assert dead == pytest.approx(effects[5] + effects[6], abs=0.03)


def test_nothing_earlier_is_kept_when_the_other_items_have_changed_too():
    effects = np.geomspace(0.01, 0.25, 8)
    _, memory = forgetting(additive(effects), additive(effects[::-1]), {7})
    assert len(memory.drifts) == 1
    assert (memory.evidence.aggregated, memory.evidence.marginalised) == ({}, {})
    assert memory.evidence.total.plays == 4 * 2 * 20  # the rewards since the change


@pytest.mark.slow
@on_most_seeds
def test_it_recovers_when_every_item_changes(seed):
    effects = np.geomspace(0.01, 0.25, 16)
    after = additive(effects[::-1])
    lost, drifts = outcome(Traffic(4000, becomes=lambda _: after), additive(effects), seed=seed)
    assert drifts
    assert lost < 1150  # Staying with the old leader would lose 2,300.


def test_a_death_is_found_where_costs_are_minimized():
    """About a third of the runs report no drift, so one run in ten has to."""

    def costly(world):
        return replace(world, sample=lambda *args: 1 - world.sample(*args))

    def found(seed):
        traffic = Traffic(2000, becomes=lambda _: costly(without_best_item(SMALL)))
        _, drifts = outcome(traffic, costly(SMALL), strategy="guided", minimize=True, seed=seed)
        return [2000 < play < 2500 for play in drifts] == [True]

    assert any(map(found, range(10)))


@pytest.mark.slow
@on_most_seeds
def test_a_death_is_found_after_a_deeper_fall_that_was_innocent(seed):
    spent = 0
    dead = without_best_item(SMALL)

    def sample(items, plays, rng):
        nonlocal spent
        spent += plays
        world = dead if spent > 6000 else SMALL
        level = 0.3 if 1000 < spent < 1500 else 1
        return level * world.sample(items, plays, rng)

    _, drifts = outcome(Traffic(14_000), replace(SMALL, sample=sample), seed=seed)
    assert [play > 6000 for play in drifts] == [True]
