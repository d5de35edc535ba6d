"""Guided under a level that moves, rewards that come late, and items that change."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from benchmarks import worlds
from benchmarks.live import Traffic, play
from cetcd.lab.worlds import daily_levels, without_best_item
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.turns import in_turns
from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.evidence import Block, Evidence
from cetcd.strategies.guided.model.level import fit_level, initial_log_odds
from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Correction, Tally
from tests.strategies.test_guided import GUIDED, SMALL, exact_tallies, task_for
from tests.support.majority import on_most_seeds

A, B, C = (frozenset({item}) for item in range(3))


def outcome(traffic, world=SMALL, **settings):
    lost, round = play(task_for(world, horizon=traffic.horizon, **settings), world, traffic)
    return lost, round.standing.drifts


@pytest.mark.parametrize(("day", "delay", "most"), [(1500, 0, 40), (200, 0, 40), (1500, 100, 70)])
@on_most_seeds
def test_a_daily_cycle_costs_little_and_is_no_drift(day, delay, most, seed):
    lost, drifts = outcome(Traffic(6000, day, delay), seed=seed)
    assert lost < most
    assert drifts == []


@pytest.mark.parametrize("offset", [-0.403, 5, -5])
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
    assert lost < 80  # Random sets would lose 400.
    assert drifts == []


@on_most_seeds
def test_a_death_is_found_amid_the_days(seed):
    lost, drifts = outcome(Traffic(5000, day=1500, becomes=without_best_item), seed=seed)
    assert [5000 < play < 6500 for play in drifts] == [True]
    assert lost < 200  # Staying with the old leader would lose 480.


def forgetting(before, after, changed):
    """Return the catalogue and the memory once the `changed` items have been forgotten.

    Each set of three was played in the world `before`. The world then became `after`, and the old
    leader and its best rival without the changed items took turns.
    """
    memory = Memory()
    memory.learn(exact_tallies(before, combinations(range(8), 3), 50, 0.001), {}, {})
    for round_index in range(1, 5):
        observations = exact_tallies(after, [{5, 6, 7}, {4, 5, 6}], 20, 0.001)
        memory.learn(observations, {round_index: observations}, {})
    catalogue = task_for(before).catalogue
    fitting.forget(catalogue, memory, frozenset(changed), 0)
    return catalogue, memory


def additive(worth):
    return worlds.pick(3, len(worth), lambda items: worth[items].sum(), worlds.audience(100))


def test_after_a_death_what_was_known_of_the_other_items_is_kept():
    worth = np.linspace(0.04, 0.25, 8)
    before = additive(worth)
    catalogue, memory = forgetting(before, without_best_item(before), {7})
    assert len(memory.drifts) == 1
    assert memory.evidence.known_items() == set(range(8))
    assert 7 not in set(memory.evidence.marginalised).union(*memory.evidence.aggregated)
    # Items 0 to 3 have not been played since the death.
    sets = [frozenset({item, 5, 6}) for item in (0, 1, 2, 3, 4, 7)]
    *others, dead = fitting.fit(catalogue, memory).rewards(sets)
    assert others == pytest.approx([before.mean(items) for items in sets[:-1]], abs=0.02)
    assert dead == pytest.approx(worth[5] + worth[6], abs=0.03)


def test_nothing_is_kept_when_the_other_items_have_changed_too():
    worth = np.geomspace(0.01, 0.25, 8)
    _, memory = forgetting(additive(worth), additive(worth[::-1]), {7})
    assert len(memory.drifts) == 1
    assert memory.evidence.known_items() == set()


@on_most_seeds
def test_it_recovers_when_every_item_changes(seed):
    worth = np.geomspace(0.01, 0.25, 16)
    after = additive(worth[::-1])
    lost, drifts = outcome(Traffic(4000, becomes=lambda _: after), additive(worth), seed=seed)
    assert drifts
    assert lost < 1150  # Staying with the old leader would lose 2,300.


def test_a_learner_made_from_storage_goes_on_alike_through_days_and_a_death(monkeypatch):
    traffic = Traffic(1500, day=500, delay=20, becomes=without_best_item)
    unbroken = play(task := task_for(SMALL, horizon=3000), SMALL, traffic)
    advance = Learner.advance

    def restarted(self, *args, **keywords):
        self.__init__(GUIDED, task, self.saved())
        return advance(self, *args, **keywords)

    monkeypatch.setattr(Learner, "advance", restarted)
    assert play(task, SMALL, traffic) == unbroken


def probed(leads, gap=0.05, doubt=1e-5, plays=50, rise=0.01):
    """An inquiry of the leader A | B, and turns in which the level rises under these leads."""
    probes = {items: Probe(gap, doubt, plays, plays) for items in leads}
    turns = [turn for lead in leads.items() for turn in [(A | B, 0), lead]] + [(A | B, 0)]
    stints = [
        Block(1 + place // 2, items, Tally(plays, 0.3 + rise * place + lead))
        for place, (items, lead) in enumerate(turns)
    ]
    return DriftTest(A | B, 0, 0.0025, probes), stints


def test_the_item_that_the_probes_ahead_do_without_is_blamed():
    inquiry, stints = probed({B | C: 0.05, C: 0.05, A | C: -0.05})
    assert inquiry.changed_items(inquiry.z_scores(stints)) == A


def test_a_rising_level_does_not_put_a_probe_ahead():
    inquiry, stints = probed({B | C: -0.05}, rise=0.04)
    assert not inquiry.changed_items(inquiry.z_scores(stints))
    assert (inquiry.next_plays(inquiry.z_scores(stints), ()), inquiry.probes) == ({}, {})


def test_one_lucky_reward_shows_no_drift():
    inquiry, stints = probed({B | C: 0.5}, plays=1)
    assert not inquiry.changed_items(inquiry.z_scores(stints))


def test_a_level_that_jumps_back_just_before_a_probe_shows_no_drift():
    inquiry, stints = probed({B | C: -0.05}, rise=0)
    stints[0].tally = Tally(50, 0.0)
    assert not inquiry.changed_items(inquiry.z_scores(stints))


@pytest.mark.parametrize(("start", "most"), [(0, 10), (2000, 20)])
@on_most_seeds
def test_it_recovers_from_an_outage(start, most, seed):
    spent = 0

    def sample(items, plays, rng):
        nonlocal spent
        moments, spent = spent + np.arange(plays), spent + plays
        return ((moments < start) | (moments > start + 700)) * SMALL.sample(items, plays, rng)

    after = Traffic(3000, becomes=lambda _: SMALL)
    lost, drifts = outcome(after, replace(SMALL, sample=sample), seed=seed)
    assert lost < most
    assert drifts == []


def test_a_death_is_found_where_costs_are_minimized():
    """About a third of the runs report no drift, so one run in ten has to."""

    def costly(world):
        return replace(world, sample=lambda *args: 1 - world.sample(*args))

    def found(seed):
        traffic = Traffic(2000, becomes=lambda _: costly(without_best_item(SMALL)))
        _, drifts = outcome(traffic, costly(SMALL), strategy="guided", minimize=True, seed=seed)
        return [2000 < play < 2500 for play in drifts] == [True]

    assert any(map(found, range(10)))


def test_a_probe_that_is_always_in_flight_does_not_hold_up_the_inquiry():
    inquiry, _ = probed({B | C: 0.0})
    inquiry.learn(B | C, Tally(50, 0.3))
    assert inquiry.next_plays(inquiry.z_scores([]), {B | C}) == {B | C: 50}


def test_a_probe_that_is_played_on_alone_at_a_higher_level_shows_no_drift():
    inquiry, stints = probed({B | C: 0.0}, gap=0.0)
    assert not inquiry.changed_items(inquiry.z_scores([*stints, Block(9, B | C, Tally(500, 0.9))]))


@pytest.mark.parametrize(("lead", "gap", "doubt"), [(0.05, 0.05, 0.01), (-0.02, 0.2, 1e-5)])
def test_a_probe_that_was_little_known_or_is_still_behind_shows_no_drift(lead, gap, doubt):
    inquiry, stints = probed({B | C: lead}, gap, doubt)
    assert not inquiry.changed_items(inquiry.z_scores(stints))


def test_a_probe_waits_for_its_rewards_and_a_tie_is_given_up():
    inquiry, stints = probed({B | C: 0.0}, gap=0.0)
    assert (inquiry.next_plays(inquiry.z_scores([]), {B | C}), [*inquiry.probes]) == ({}, [B | C])
    asked = [inquiry.next_plays(inquiry.z_scores(stints), ()).get(B | C) for _ in range(5)]
    assert (asked, inquiry.probes) == ([50, 100, 200, 400, None], {})


@on_most_seeds
def test_a_death_is_found_after_a_deeper_fall_that_was_innocent(seed):
    spent, dead = 0, without_best_item(SMALL)

    def sample(items, plays, rng):
        nonlocal spent
        spent += plays
        world, level = (dead if spent > 6000 else SMALL), 0.3 if 1000 < spent < 1500 else 1
        return level * world.sample(items, plays, rng)

    _, drifts = outcome(Traffic(14_000), replace(SMALL, sample=sample), seed=seed)
    assert [play > 6000 for play in drifts] == [True]


@on_most_seeds
def test_near_ties_under_a_daily_cycle_are_no_drift(seed):
    worth = np.linspace(0.1, 0.11, 12)
    world = worlds.pick(3, 12, lambda items: worth[items].sum(), worlds.audience(30))
    assert outcome(Traffic(5000, day=1000), world, seed=seed)[1] == []


def test_the_first_level_is_counted_from_its_own_mean():
    evidence = Evidence()
    for moment in range(12):
        evidence.add((A, B)[moment % 2], Tally(10, 0.3 + 0.02 * moment, 0.001), moment)
    likelihood = Likelihood(Link(*evidence.bounds, evidence.total.mean), 0.0, dispersion=1e-4)
    level = fit_level(evidence, likelihood, initial_log_odds())
    assert level.moves
    assert level.covariance.mean() == pytest.approx(0, abs=1e-9)


def test_challengers_take_short_turns_between_the_leaders():
    rounds = list(in_turns({B: 7, C: 2, A: 50}, A, 4))
    assert rounds == [{A: 4, B: 4}, {A: 3, C: 2, B: 2}, {A: 1, B: 1}, {A: 1}]


def test_a_late_reward_takes_its_place_among_the_others():
    evidence = Evidence()
    for moment, items in [(1, A), (3, A), (2, B), (1, A)]:
        evidence.add(items, Tally(1, 0.5), moment)
    assert [(s.round_index, s.items, s.tally.plays) for s in evidence.recent] == [
        (1, A, 2),
        (2, B, 1),
        (3, A, 1),
    ]


def test_a_reward_that_comes_after_its_moment_is_settled_is_read_at_that_moments_level():
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.2), 1)
    evidence.add(A, Tally(10, 0.6), 2)
    evidence.aggregate_oldest(*np.array([[10, 10], [0.4, 0.4], [0.5, 1.5], [0, 0]]))
    evidence.add(B, Tally(5, 0.25), 1)
    assert evidence.adjusted(B) == pytest.approx((5, 0.5))
    assert evidence.tally(B) == Tally(5, 0.25)


@pytest.mark.parametrize("moment", [1, None])
def test_a_wild_reward_is_corrected_where_it_is(moment):
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.5), None)
    evidence.add(A, Tally(1, 500.0), 1)
    evidence.add(A, Tally(1, 0.5), 2)
    evidence.correct(A, Correction(Tally(1, 500.0), Tally(1, 0.5)), moment)
    means = [evidence.adjusted(A)[1], *(stint.tally.mean for stint in evidence.recent)]
    assert means == pytest.approx([0.5] * len(means))
    assert evidence.tally(A).plays == 12


@pytest.mark.parametrize("noise", [0, 0.01])
@on_most_seeds
def test_small_gaps_on_a_huge_offset_are_learned(noise, seed):
    world = replace(SMALL, sample=lambda s, n, rng: 1e6 + rng.normal(SMALL.mean(s), noise, n))
    assert outcome(Traffic(1000), world, reward_range=(0, 1e7), seed=seed)[0] < 20


def test_a_half_life_shorter_than_the_delay_leaves_it_able_to_choose():
    traffic = Traffic(2500, day=500, delay=400)
    assert outcome(traffic, strategy="guided", half_life=100)[0] < 0.2 * traffic.plays


def test_a_short_half_life_leaves_time_to_profit_among_many_items():
    worth = np.append(np.full(99, 0.2), 0.9)
    world = worlds.pick(1, 100, lambda items: worth[items].sum(), worlds.audience(100))
    assert outcome(Traffic(2000), world, strategy="guided", half_life=100)[0] < 0.3 * 2000


def test_a_first_click_does_not_make_an_outage_of_the_misses_before_it():
    evidence = Evidence()
    for moment, (items, reward) in enumerate([(A, 0), (B, 0), (C, 1)]):
        evidence.add(items, Tally(1, reward), moment)
    evidence.drop_leading_zeros()
    assert evidence.total.plays == 3
