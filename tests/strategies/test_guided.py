from dataclasses import replace

import msgspec
import numpy as np
import pytest

import cetcd
from benchmarks import drift, live, worlds
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.estimates import interval
from cetcd.defaults import ANY_REWARD
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.lab.worlds import without_best_item
from cetcd.plugin.registry import discover
from cetcd.strategies.guided import audit, trials
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally

GUIDED = SIMULATED["guided"]
REGISTRY = discover()
SMALL = worlds.pick(3, 10, worlds.topics(10, 6, 0.3, 0), worlds.audience(50))


def task_for(world, **settings):
    return Settings(items=tuple(world.items), constraint=world.constraint, **settings).task(
        REGISTRY
    )


def regret(world, strategy="guided", plays=10_000, **settings):
    task = task_for(world, **{"horizon": plays} | settings)
    best = max(map(world.mean, task.catalogue.problem.feasible_sets()))
    batches = list(simulate(SIMULATED[strategy], task, world, plays))
    assert all(task.catalogue.fits(items) for items, _ in batches)
    return sum(len(rewards) * (best - world.mean(items)) for items, rewards in batches)


def rounds(task, world, count, *, restart=False, learner=None):
    rng, observations, taken = np.random.default_rng(0), {}, []
    learner = learner or Learner(GUIDED, task)
    for moment in range(count):
        taken.append(learner.advance(observations, by_round={moment: observations}))
        observations = {
            s: Tally.of(world.sample(s, plays, rng)) for s, plays in taken[-1].plays.items()
        }
        if restart:
            learner = Learner(GUIDED, task, learner.saved())
    return taken


@pytest.mark.parametrize("horizon", [10_000, None])
def test_it_loses_far_less_than_etc(horizon):
    assert 10 * regret(SMALL, horizon=horizon) < regret(SMALL, "etc", horizon=horizon)


@pytest.mark.parametrize("plugin", REGISTRY.algorithms)
def test_it_works_with_every_algorithm(plugin):
    world = {
        "double_greedy": worlds.built_in("cut"),
        "group_greedy": worlds.built_in(
            "facility", cetcd.Constraint(group_limits={"southwest": 1}, k=2)
        ),
        "partial_enumeration": worlds.built_in("coverage"),
    }.get(plugin, SMALL)
    assert regret(world, plays=2000, plugin=plugin) < 0.05 * 2000


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_the_rewards_does_not_matter(scale):
    stretched = replace(SMALL, sample=lambda *args: scale * SMALL.sample(*args))
    assert regret(stretched, plays=3000, reward_range=(0, scale)) < 25


@pytest.mark.parametrize("share", [audit.SHARE, 0.03])
def test_a_learner_made_from_storage_goes_on_alike(monkeypatch, share):
    monkeypatch.setattr(audit, "SHARE", share)
    task = task_for(SMALL, horizon=2000)
    unbroken = rounds(task, SMALL, 200)
    assert rounds(task, SMALL, 200, restart=True) == unbroken
    assert sum(sum(round.plays.values()) for round in unbroken) > 2000


def test_the_audit_finds_what_a_misled_model_does_not(monkeypatch):
    world = replace(
        misleading := worlds.misleading(),
        sample=lambda s, n, rng: rng.normal(misleading.mean(s), 0.003, n),
    )
    misled = regret(world)
    monkeypatch.setattr(audit, "SHARE", 0.03)
    assert regret(world) < misled / 3


@pytest.mark.parametrize("minimize", [False, True])
def test_an_audit_needs_no_bounds_and_is_resumed_alike(monkeypatch, minimize):
    def sample(items, plays, rng):
        revenue = 50_000 * SMALL.sample(items, plays, rng)
        return 90_000 - revenue if minimize else revenue

    monkeypatch.setattr(audit, "SHARE", 0.05)
    task = task_for(SMALL, strategy="guided", reward_range=ANY_REWARD, minimize=minimize)
    world, learner = replace(SMALL, sample=sample), Learner(GUIDED, task)
    assert rounds(task, world, 150, restart=True) == rounds(task, world, 150, learner=learner)
    champion = msgspec.msgpack.decode(learner.saved(), type=Memory).audit.champion
    best = max(map(SMALL.mean, task.catalogue.problem.feasible_sets()))
    assert SMALL.mean(champion) > 0.9 * best


def test_the_champion_is_played_when_rewards_fall_short_of_its_checks():
    def audited(mean):
        return audit.Audit(checks=Tally(100, 0.5, 1.0), since=Tally(1000, mean, 10))

    assert audited(0.4).overrules
    assert not audited(0.49).overrules


def test_the_night_does_not_make_the_champion_overrule_a_better_leader(monkeypatch):
    monkeypatch.setattr(audit, "SHARE", 0.01)
    overrules, verdicts = audit.Audit.overrules.fget, []

    def watched(self):
        verdicts.append(overrules(self))
        return verdicts[-1]

    monkeypatch.setattr(audit.Audit, "overrules", property(watched))
    live.play(task_for(SMALL, horizon=12_000), SMALL, live.Traffic(12_000, day=2000))
    assert len(verdicts) > 100
    assert not any(verdicts)


def test_trials_that_keep_promising_in_vain_are_given_up(monkeypatch):
    def lost():
        return sum(regret(worlds.groups(), plays=30_000, seed=seed) for seed in range(2))

    braked = lost()
    monkeypatch.setattr(trials, "MOST_PRICE", 1)
    assert braked < 0.7 * lost()


def test_the_empty_set_may_lead():
    world = worlds.pick(2, 6, lambda items: 0.9 - 0.2 * len(items), worlds.audience(100))
    learner = Learner(GUIDED, task := task_for(world))
    learner.advance({frozenset(): Tally(20, 0.9, 0.02)})
    assert next(iter(rounds(task, world, 20, learner=learner)[-1].standing.ranking)) == set()


def test_rewards_that_never_vary_end_in_a_commitment():
    silent = replace(SMALL, sample=lambda items, plays, rng: np.zeros(plays))
    assert rounds(task_for(silent, horizon=500), silent, 30)[-1].phase == "commit"


def test_a_flood_of_sets_is_learned_from_in_bounded_memory():
    worth, rng = np.geomspace(0.001, 0.15, 60), np.random.default_rng(0)
    world = worlds.pick(4, 60, lambda items: worth[items].sum(), worlds.audience(1))
    sets = {frozenset(rng.choice(60, 4, replace=False).tolist()) for _ in range(20_000)}
    learner = Learner(GUIDED, task_for(world))
    round = learner.advance({items: Tally.of(world.sample(items, 1, rng)) for items in sets})
    # The few hundred clicks that it keeps apart could not give this.
    assert np.corrcoef(round.standing.contributions, worth)[0, 1] > 0.9
    assert len(learner.saved()) < 50_000


def test_contributions_match_what_each_item_adds():
    worth = np.linspace(0.02, 0.2, 8)
    world = worlds.pick(3, 8, lambda items: worth[items].sum(), worlds.audience(400))
    standing = rounds(task_for(world, horizon=20_000), world, 80)[-1].standing
    assert next(iter(standing.ranking)) == {5, 6, 7}
    assert standing.contributions == pytest.approx(worth, abs=0.06)


@pytest.mark.parametrize(("plays", "chance"), [(3, 0.5), (20, 0.05), (300, 0.01), (5000, 0.3)])
def test_the_interval_holds_the_true_mean_of_clicks(plays, chance):
    clicks = np.random.default_rng(0).random((400, plays)) < chance
    intervals = [interval(Tally.of(run), (0, 1)) for run in clicks]
    assert np.mean([low <= chance <= high for low, high in intervals]) > 0.9


def test_it_says_when_rewards_change_and_finds_the_new_best_set():
    dead = without_best_item(SMALL)
    best = max(map(dead.mean, task_for(SMALL).catalogue.problem.feasible_sets()))
    learner, rng = Learner(GUIDED, task_for(SMALL, horizon=20_000)), np.random.default_rng(0)
    lost, observations, _ = drift.run(learner, [(SMALL, 10_000), (dead, 9000)], best, rng)
    [found] = learner.advance(observations).standing.drifts
    assert 10_000 < found < 10_300
    assert lost < 0.01 * 9000


def test_steady_rare_clicks_raise_no_alarm():
    world = worlds.rare()
    learner = Learner(GUIDED, task_for(world, horizon=60_000))
    observations = drift.run(learner, [(world, 50_000)], 0, np.random.default_rng(0))[1]
    assert learner.advance(observations).standing.drifts == []


def test_with_a_half_life_it_finds_an_idle_item_that_has_become_great():
    before, after = (
        worlds.pick(2, 6, lambda items, w=worth: np.take(w, items).sum(), worlds.audience(100))
        for worth in ([0, 0.1, 0.1, 0.1, 0.2, 0.2], [0.6, 0.1, 0.1, 0.1, 0.2, 0.2])
    )
    steady, forgetful = (
        drift.run(
            Learner(GUIDED, task_for(before, strategy="guided", half_life=half_life)),
            [(before, 3000), (after, 5000)],
            0.8,
            np.random.default_rng(0),
        )[0]
        for half_life in (None, 500)
    )
    assert forgetful < steady / 3


def test_an_item_that_a_few_misses_have_hidden_gets_a_second_look():
    worth = np.array([0.2, 0.3, 0.28, 0.26, 0.5])
    world = worlds.pick(1, 5, lambda items: worth[items].sum(), worlds.audience(1))
    learner = Learner(GUIDED, task_for(world, horizon=100_000))
    clicks = {0: (400, 80), 1: (8000, 2400), 2: (3000, 840), 3: (2000, 520), 4: (10, 0)}
    observations = {
        frozenset({i}): Tally.of([1] * k + [0] * (n - k)) for i, (n, k) in clicks.items()
    }
    assert frozenset({4}) in learner.advance(observations).plays
