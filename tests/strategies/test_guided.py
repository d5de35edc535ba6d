from dataclasses import replace
from itertools import combinations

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
from cetcd.strategies.guided import audit
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.support.majority import on_most_seeds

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
    rng, observations, taken = np.random.default_rng(task.seed), {}, []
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
    assert 5 * regret(SMALL, horizon=horizon) < regret(SMALL, "etc", horizon=horizon)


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
    world, learner = replace(SMALL, sample=sample), Learner(GUIDED, task)
    assert rounds(task, world, 150, restart=True) == rounds(task, world, 150, learner=learner)
    champion = msgspec.msgpack.decode(learner.saved(), type=Memory).audit.champion
    best = max(map(SMALL.mean, task.catalogue.problem.feasible_sets()))
    assert SMALL.mean(champion) > 0.8 * best  # A random set earns half of the best.


def test_the_champion_is_played_when_rewards_fall_short_of_its_checks():
    def audited(mean):
        return audit.Audit(checks=Tally(100, 0.5, 1.0), since=Tally(1000, mean, 10))

    assert audited(0.4).overrules
    assert not audited(0.49).overrules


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


def test_trials_that_keep_promising_in_vain_are_given_up():
    """On the same evidence, a learner that has lost much by trials needs more plays to try on."""
    worth = np.linspace(0.05, 0.15, 20)
    world = worlds.pick(4, 20, lambda items: worth[items].sum(), worlds.audience(1))
    sets = [{(first + step) % 20 for step in (0, 1, 3, 7)} for first in range(20)]
    observations = exact_tallies(world, sets, 1000, 0.003)
    observations |= exact_tallies(world, [{16, 17, 18, 19}], 5000, 0.003)

    def fewest_plays_left_for_a_trial(lost):
        for left in (2**power for power in range(30)):
            task = task_for(world, horizon=25_000 + left)
            learner = Learner(GUIDED, task, msgspec.msgpack.encode(Memory(trial_cost=lost)))
            if learner.advance(observations).phase == "explore":
                return left
        pytest.fail("no horizon was long enough for a trial")

    assert fewest_plays_left_for_a_trial(lost=1e6) >= 2 * fewest_plays_left_for_a_trial(lost=0.0)


def test_what_trials_give_up_is_charged():
    learner = Learner(GUIDED, task := task_for(SMALL, horizon=10_000))
    rounds(task, SMALL, 15, learner=learner)
    assert msgspec.msgpack.decode(learner.saved(), type=Memory).trial_cost > 0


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
    sets = [*combinations(range(8), 2), *combinations(range(8), 3)]
    learner = Learner(GUIDED, task_for(world, horizon=20_000))
    standing = learner.advance(exact_tallies(world, sets, 20, 0.0005)).standing
    assert next(iter(standing.ranking)) == {5, 6, 7}
    assert standing.contributions == pytest.approx(worth.tolist(), abs=0.02)


@pytest.mark.parametrize(("plays", "chance"), [(3, 0.5), (20, 0.05), (300, 0.01), (5000, 0.3)])
def test_the_interval_holds_the_true_mean_of_clicks(plays, chance):
    """The coverage is summed over the binomial distribution."""
    coverage = 0
    log_probability = plays * np.log1p(-chance)
    for clicks in range(plays + 1):
        mean = clicks / plays
        low, high = interval(Tally(plays, mean, clicks * (1 - mean)), (0, 1))
        coverage += np.exp(log_probability) * (low <= chance <= high)
        if clicks < plays:
            log_probability += np.log((plays - clicks) / (clicks + 1) * chance / (1 - chance))
    assert 0.9 < coverage < 1 + 1e-6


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


@on_most_seeds
def test_with_a_half_life_it_finds_an_idle_item_that_has_become_great(seed):
    before, after = (
        worlds.pick(2, 6, lambda items, w=worth: np.take(w, items).sum(), worlds.audience(100))
        for worth in ([0, 0.1, 0.1, 0.1, 0.2, 0.2], [0.6, 0.1, 0.1, 0.1, 0.2, 0.2])
    )
    steady, forgetful = (
        drift.run(
            Learner(GUIDED, task_for(before, strategy="guided", half_life=half_life, seed=seed)),
            [(before, 3000), (after, 5000)],
            0.8,
            np.random.default_rng(seed),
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
