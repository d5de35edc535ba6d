"""Guided under a level that moves, rewards that come late, and items that change."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import worlds
from benchmarks.live import Traffic, play
from cetcd.lab.worlds import daily_levels, without_best_item
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.curve import Curve
from cetcd.strategies.guided.drift import Inquiry, Probe
from cetcd.strategies.guided.evidence import Evidence, Stint
from cetcd.strategies.guided.level import Level, first_odds
from cetcd.strategies.guided.trials import in_turns
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Correction, Tally
from tests.strategies.test_guided import GUIDED, SMALL, task_for

A, B, C = (frozenset({item}) for item in range(3))


def outcome(traffic, world=SMALL, **settings):
    lost, round = play(task_for(world, horizon=traffic.horizon, **settings), world, traffic)
    return lost, round.standing.drifts


@pytest.mark.parametrize(("day", "delay"), [(1500, 0), (200, 0), (1500, 100)])
def test_a_daily_cycle_costs_little_and_is_no_drift(day, delay):
    lost, drifts = outcome(Traffic(6000, day, delay))
    assert lost < 40
    assert drifts == []


@pytest.mark.parametrize("offset", [-0.4, 5, -5])
def test_a_level_that_adds_is_no_drift_whatever_the_sign_of_the_rewards(offset):
    spent = 0

    def sample(items, plays, rng):
        nonlocal spent
        spent += plays
        return (
            SMALL.sample(items, plays, rng) + offset + daily_levels(spent - plays, plays, 1500) - 1
        )

    lost, drifts = outcome(Traffic(6000), replace(SMALL, sample=sample), reward_range=(-10, 10))
    assert lost < 60
    assert drifts == []


def test_a_sudden_fall_of_all_rewards_is_no_drift():
    def halved(world):
        return replace(world, sample=lambda *args: world.sample(*args) / 2)

    lost, drifts = outcome(Traffic(3000, becomes=halved))
    assert lost < 20
    assert drifts == []


def test_a_death_is_found_amid_the_days():
    lost, drifts = outcome(Traffic(5000, day=1500, becomes=without_best_item))
    assert [5000 < play < 6500 for play in drifts] == [True]
    assert lost < 200  # Staying with the old leader would lose 480.


def test_after_a_death_what_was_known_of_the_other_items_is_kept(monkeypatch):
    worth = np.geomspace(0.002, 0.25, 40)
    world = worlds.pick(3, 40, lambda items: worth[items].sum(), worlds.audience(30))

    def lost():
        traffic = Traffic(3000, becomes=without_best_item)
        runs = [outcome(traffic, world, seed=seed) for seed in range(3)]
        assert [len(drifts) for _, drifts in runs] == [1, 1, 1]
        return sum(lost for lost, _ in runs)

    def forget_all(catalogue, memory, changed, since):
        memory.note_drift()
        memory.start_over()

    keeping = lost()
    monkeypatch.setattr(fitting, "forget", forget_all)
    assert keeping < 0.8 * lost()


@pytest.mark.parametrize("seed", range(2))
def test_it_recovers_when_every_item_changes(seed):
    worth = np.geomspace(0.01, 0.25, 16)
    before, after = (
        worlds.pick(3, 16, lambda items, w=w: w[items].sum(), worlds.audience(100))
        for w in (worth, worth[::-1])
    )
    lost, drifts = outcome(Traffic(4000, becomes=lambda _: after), before, seed=seed)
    assert drifts
    assert lost < 400  # Staying with the old leader would lose 2,300.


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
        Stint(1 + place // 2, items, Tally(plays, 0.3 + rise * place + lead))
        for place, (items, lead) in enumerate(turns)
    ]
    return Inquiry(A | B, 0, 0.0025, probes), stints


def test_the_item_that_the_probes_ahead_do_without_is_blamed():
    inquiry, stints = probed({B | C: 0.05, C: 0.05, A | C: -0.05})
    assert inquiry.changed(inquiry.findings(stints)) == A


def test_a_rising_level_does_not_put_a_probe_ahead():
    inquiry, stints = probed({B | C: -0.05}, rise=0.04)
    assert not inquiry.changed(inquiry.findings(stints))
    assert (inquiry.go_on(inquiry.findings(stints), ()), inquiry.probes) == ({}, {})


def test_one_lucky_reward_shows_no_drift():
    inquiry, stints = probed({B | C: 0.5}, plays=1)
    assert not inquiry.changed(inquiry.findings(stints))


def test_a_level_that_jumps_back_just_before_a_probe_shows_no_drift():
    inquiry, stints = probed({B | C: -0.05}, rise=0)
    stints[0].tally = Tally(50, 0.0)
    assert not inquiry.changed(inquiry.findings(stints))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("start", "most"), [(0, 10), (2000, 20)])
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
    def costly(world):
        return replace(world, sample=lambda *args: 1 - world.sample(*args))

    traffic = Traffic(2000, becomes=lambda _: costly(without_best_item(SMALL)))
    _, drifts = outcome(traffic, costly(SMALL), strategy="guided", minimize=True)
    assert [2000 < play < 2500 for play in drifts] == [True]


def test_a_probe_that_is_always_in_flight_does_not_hold_up_the_inquiry():
    inquiry, _ = probed({B | C: 0.0})
    inquiry.learn(B | C, Tally(50, 0.3))
    assert inquiry.go_on(inquiry.findings([]), {B | C}) == {B | C: 50}


def test_a_probe_that_is_played_on_alone_at_a_higher_level_shows_no_drift():
    inquiry, stints = probed({B | C: 0.0}, gap=0.0)
    assert not inquiry.changed(inquiry.findings([*stints, Stint(9, B | C, Tally(500, 0.9))]))


@pytest.mark.parametrize(("lead", "gap", "doubt"), [(0.05, 0.05, 0.01), (-0.02, 0.2, 1e-5)])
def test_a_probe_that_was_little_known_or_is_still_behind_shows_no_drift(lead, gap, doubt):
    inquiry, stints = probed({B | C: lead}, gap, doubt)
    assert not inquiry.changed(inquiry.findings(stints))


def test_a_probe_waits_for_its_rewards_and_a_tie_is_given_up():
    inquiry, stints = probed({B | C: 0.0}, gap=0.0)
    assert (inquiry.go_on(inquiry.findings([]), {B | C}), [*inquiry.probes]) == ({}, [B | C])
    asked = [inquiry.go_on(inquiry.findings(stints), ()).get(B | C) for _ in range(5)]
    assert (asked, inquiry.probes) == ([50, 100, 200, 400, None], {})


def test_a_death_is_found_after_a_deeper_fall_that_was_innocent():
    spent, dead = 0, without_best_item(SMALL)

    def sample(items, plays, rng):
        nonlocal spent
        spent += plays
        world, level = (dead if spent > 6000 else SMALL), 0.3 if 1000 < spent < 1500 else 1
        return level * world.sample(items, plays, rng)

    _, drifts = outcome(Traffic(14_000), replace(SMALL, sample=sample))
    assert [play > 6000 for play in drifts] == [True]


@pytest.mark.parametrize("seed", range(3))
def test_near_ties_under_a_daily_cycle_are_no_drift(seed):
    worth = np.linspace(0.1, 0.11, 12)
    world = worlds.pick(3, 12, lambda items: worth[items].sum(), worlds.audience(30))
    assert outcome(Traffic(5000, day=1000), world, seed=seed)[1] == []


def test_the_first_level_is_counted_from_its_own_mean():
    evidence = Evidence()
    for moment in range(12):
        evidence.add((A, B)[moment % 2], Tally(10, 0.3 + 0.02 * moment, 0.001), moment)
    curve = replace(Curve.of(evidence.total, evidence.bounds), dispersion=1e-4)
    level = Level(evidence, curve, first_odds())
    assert level.pace
    assert level.covariance.mean() == pytest.approx(0, abs=1e-9)


def test_challengers_take_short_turns_between_the_leaders():
    rounds = list(in_turns({B: 7, C: 2, A: 50}, A, 4))
    assert rounds == [{A: 4, B: 4}, {A: 3, C: 2, B: 2}, {A: 1, B: 1}, {A: 1}]


def test_a_late_reward_takes_its_place_among_the_others():
    evidence = Evidence()
    for moment, items in [(1, A), (3, A), (2, B), (1, A)]:
        evidence.add(items, Tally(1, 0.5), moment)
    assert [(s.moment, s.items, s.tally.plays) for s in evidence.recent] == [
        (1, A, 2),
        (2, B, 1),
        (3, A, 1),
    ]


def test_a_reward_that_comes_after_its_moment_is_settled_is_read_at_that_moments_level():
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.2), 1)
    evidence.add(A, Tally(10, 0.6), 2)
    evidence.settle_oldest(*np.array([[10, 10], [0.4, 0.4], [0.5, 1.5], [0, 0]]))
    evidence.add(B, Tally(5, 0.25), 1)
    assert evidence.past(B) == pytest.approx((5, 0.5))
    assert evidence.tally(B) == Tally(5, 0.25)


@pytest.mark.parametrize("moment", [1, None])
def test_a_wild_reward_is_corrected_where_it_is(moment):
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.5), None)
    evidence.add(A, Tally(1, 500.0), 1)
    evidence.add(A, Tally(1, 0.5), 2)
    evidence.correct(A, Correction(Tally(1, 500.0), Tally(1, 0.5)), moment)
    means = [evidence.past(A)[1], *(stint.tally.mean for stint in evidence.recent)]
    assert means == pytest.approx([0.5] * len(means))
    assert evidence.tally(A).plays == 12


@pytest.mark.parametrize("noise", [0, 0.01])
def test_small_gaps_on_a_huge_offset_are_learned(noise):
    world = replace(SMALL, sample=lambda s, n, rng: 1e6 + rng.normal(SMALL.mean(s), noise, n))
    assert outcome(Traffic(1000), world, reward_range=(0, 1e7))[0] < 20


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
    evidence.drop_silence()
    assert evidence.total.plays == 3
