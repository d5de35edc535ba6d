"""The audit, which checks the model against plain measurements."""

from dataclasses import replace

import msgspec
import pytest

from benchmarks import live, worlds
from cetcd.defaults import ANY_REWARD
from cetcd.strategies.guided import audit
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.strategies.guided.simulated import (
    GUIDED,
    SMALL,
    regret,
    rounds,
    task_for,
)
from tests.support.majority import on_most_seeds


@pytest.mark.slow
@on_most_seeds
def test_the_audit_finds_what_a_misled_model_does_not(monkeypatch, seed):
    world = replace(
        misleading := worlds.misleading(),
        sample=lambda s, n, rng: rng.normal(misleading.mean(s), 0.003, n),
    )
    misled = regret(world, seed=seed)
    with monkeypatch.context() as patch:
        patch.setattr(audit, "SHARE", 0.03)
        assert regret(world, seed=seed) < misled / 3


@pytest.mark.parametrize("minimize", [False, True])
def test_an_audit_needs_no_bounds_and_is_resumed_alike(monkeypatch, minimize):
    def sample(items, plays, rng):
        revenue = 50_000 * SMALL.sample(items, plays, rng)
        return 90_000 - revenue if minimize else revenue

    monkeypatch.setattr(audit, "SHARE", 0.05)
    task = task_for(SMALL, strategy="guided", reward_range=ANY_REWARD, minimize=minimize)
    world = replace(SMALL, sample=sample)
    learner = Learner(GUIDED, task)
    assert rounds(task, world, 150, restart=True) == rounds(task, world, 150, learner=learner)
    champion = msgspec.msgpack.decode(learner.saved(), type=Memory).audit.champion
    best = max(map(SMALL.mean, task.catalogue.problem.feasible_sets()))
    # A random set earns half of the best, and an audit with the wrong sign would find a worse one.
    assert SMALL.mean(champion) > 0.5 * best


def test_the_champion_is_played_when_rewards_fall_short_of_its_checks():
    def audited(mean):
        return audit.Audit(checks=Tally(100, 0.5, 1.0), since=Tally(1000, mean, 10))

    assert audited(0.4).overrules
    assert not audited(0.49).overrules


@pytest.mark.slow
@on_most_seeds
def test_the_night_does_not_make_the_champion_overrule_a_better_leader(monkeypatch, seed):
    overrules = audit.Audit.overrules.fget
    verdicts = []

    def watched(self):
        verdicts.append(overrules(self))
        return verdicts[-1]

    with monkeypatch.context() as patch:
        patch.setattr(audit, "SHARE", 0.01)
        patch.setattr(audit.Audit, "overrules", property(watched))
        live.play(task_for(SMALL, horizon=12_000, seed=seed), SMALL, live.Traffic(12_000, day=2000))
    assert len(verdicts) > 100
    assert not any(verdicts)
