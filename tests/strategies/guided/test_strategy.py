"""Whole runs, with any algorithm, scale of rewards and restarts."""

from dataclasses import replace

import numpy as np
import pytest

import cetcd
from benchmarks import drift, worlds
from benchmarks.live import Traffic, play
from cetcd.lab.worlds import without_best_item
from cetcd.strategies.guided import audit
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.strategies.guided.simulated import (
    GUIDED,
    REGISTRY,
    SMALL,
    outcome,
    regret,
    rounds,
    task_for,
)
from tests.support.majority import on_most_seeds


@pytest.mark.parametrize("horizon", [10_000, None])
@on_most_seeds
def test_it_loses_far_less_than_etc(horizon, seed):
    guided, etc = (regret(SMALL, name, horizon=horizon, seed=seed) for name in ("guided", "etc"))
    assert 5 * guided < etc


@pytest.mark.slow
@pytest.mark.parametrize("plugin", REGISTRY.algorithms)
@on_most_seeds
def test_it_works_with_every_algorithm(plugin, seed):
    world = {
        "double_greedy": worlds.built_in("cut"),
        "group_greedy": worlds.built_in(
            "facility", cetcd.Constraint(group_limits={"southwest": 1}, k=2)
        ),
        "partial_enumeration": worlds.built_in("coverage"),
    }.get(plugin, SMALL)
    means = [*map(world.mean, task_for(world, plugin=plugin).catalogue.problem.feasible_sets())]
    lost_at_random = 2000 * (max(means) - np.mean(means))
    # On some graphs, double greedy itself ends well short of the best cut.
    share = 1 / 2 if plugin == "double_greedy" else 1 / 5
    assert regret(world, plays=2000, plugin=plugin, seed=seed) < share * lost_at_random


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@on_most_seeds
def test_the_scale_of_the_rewards_does_not_matter(scale, seed):
    stretched = replace(SMALL, sample=lambda *args: scale * SMALL.sample(*args))
    assert regret(stretched, plays=3000, reward_range=(0, scale), seed=seed) < 25


@pytest.mark.parametrize("share", [audit.SHARE, 0.03])
def test_a_learner_made_from_storage_goes_on_alike(monkeypatch, share):
    monkeypatch.setattr(audit, "SHARE", share)
    task = task_for(SMALL, horizon=2000)
    unbroken = rounds(task, SMALL, 200)
    assert rounds(task, SMALL, 200, restart=True) == unbroken
    assert sum(sum(round.plays.values()) for round in unbroken) > 2000


def test_the_empty_set_may_lead():
    world = worlds.pick(2, 6, lambda items: 0.9 - 0.2 * len(items), worlds.audience(100))
    learner = Learner(GUIDED, task := task_for(world))
    learner.advance({frozenset(): Tally(20, 0.9, 0.02)})
    assert next(iter(rounds(task, world, 20, learner=learner)[-1].standing.ranking)) == set()


def test_rewards_that_never_vary_end_in_a_commitment():
    silent = replace(SMALL, sample=lambda items, plays, rng: np.zeros(plays))
    assert rounds(task_for(silent, horizon=500), silent, 30)[-1].phase == "commit"


def test_a_flood_of_sets_is_learned_from_in_bounded_memory():
    effects = np.geomspace(0.001, 0.15, 60)
    rng = np.random.default_rng(0)
    world = worlds.pick(4, 60, lambda items: effects[items].sum(), worlds.audience(1))
    sets = {frozenset(rng.choice(60, 4, replace=False).tolist()) for _ in range(20_000)}
    learner = Learner(GUIDED, task_for(world))
    round = learner.advance({items: Tally.of(world.sample(items, 1, rng)) for items in sets})
    # The few hundred clicks that it keeps apart could not give this.
    assert np.corrcoef(round.standing.contributions, effects)[0, 1] > 0.9
    assert len(learner.saved()) < 50_000


@pytest.mark.slow
@pytest.mark.parametrize(("half_life", "most_lost"), [(None, 1400), (500, 500)])
@on_most_seeds
def test_it_finds_an_idle_item_that_has_become_great(half_life, most_lost, seed):
    """Never to find it loses 2,000. A retry comes by the play 6,000, and a half-life is quicker."""
    before, after = (
        worlds.pick(2, 6, lambda items, w=effects: np.take(w, items).sum(), worlds.audience(100))
        for effects in ([0, 0.1, 0.1, 0.1, 0.2, 0.2], [0.6, 0.1, 0.1, 0.1, 0.2, 0.2])
    )
    learner = Learner(GUIDED, task_for(before, strategy="guided", half_life=half_life, seed=seed))
    stages = [(before, 3000), (after, 5000)]
    assert drift.run(learner, stages, 0.8, np.random.default_rng(seed))[0] < most_lost


def test_a_learner_made_from_storage_goes_on_alike_through_days_and_a_death(monkeypatch):
    traffic = Traffic(1500, day=500, delay=20, becomes=without_best_item)
    unbroken = play(task := task_for(SMALL, horizon=3000), SMALL, traffic)
    advance = Learner.advance

    def restarted(self, *args, **keywords):
        self.__init__(GUIDED, task, self.saved())
        return advance(self, *args, **keywords)

    monkeypatch.setattr(Learner, "advance", restarted)
    assert play(task, SMALL, traffic) == unbroken


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
@on_most_seeds
def test_small_gaps_on_a_huge_offset_are_learned(noise, seed):
    world = replace(SMALL, sample=lambda s, n, rng: 1e6 + rng.normal(SMALL.mean(s), noise, n))
    assert outcome(Traffic(1000), world, reward_range=(0, 1e7), seed=seed)[0] < 20


def test_a_half_life_shorter_than_the_delay_leaves_it_able_to_choose():
    traffic = Traffic(2500, day=500, delay=400)
    assert outcome(traffic, strategy="guided", half_life=100)[0] < 0.2 * traffic.plays


def test_a_short_half_life_leaves_time_to_profit_among_many_items():
    effects = np.append(np.full(99, 0.2), 0.9)
    world = worlds.pick(1, 100, lambda items: effects[items].sum(), worlds.audience(100))
    assert outcome(Traffic(2000), world, strategy="guided", half_life=100)[0] < 0.3 * 2000
