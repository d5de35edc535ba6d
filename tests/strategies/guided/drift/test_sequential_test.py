"""The decisions of the drift test, on fixed blocks."""

import pytest

from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.model.evidence import Block
from cetcd.strategies.tally import Tally
from tests.strategies.guided.simulated import (
    A,
    B,
    C,
)


def probed(leads, gap=0.05, gap_variance=1e-5, plays=50, rise=0.01):
    """A drift test of the leader A | B, and turns in which the level rises under these leads."""
    probes = {items: Probe(gap, gap_variance, plays, plays) for items in leads}
    turns = [turn for lead in leads.items() for turn in [(A | B, 0), lead]] + [(A | B, 0)]
    blocks = [
        Block(1 + place // 2, items, Tally(plays, 0.3 + rise * place + lead))
        for place, (items, lead) in enumerate(turns)
    ]
    return DriftTest(A | B, 0, 0.0025, probes), blocks


def test_the_item_that_the_probes_ahead_do_without_is_blamed():
    test, blocks = probed({B | C: 0.05, C: 0.05, A | C: -0.05})
    assert test.changed_items(test.z_scores(blocks)) == A


def test_a_rising_level_does_not_put_a_probe_ahead():
    test, blocks = probed({B | C: -0.05}, rise=0.04)
    assert not test.changed_items(test.z_scores(blocks))
    assert (test.next_plays(test.z_scores(blocks), ()), test.probes) == ({}, {})


def test_one_lucky_reward_shows_no_drift():
    test, blocks = probed({B | C: 0.5}, plays=1)
    assert not test.changed_items(test.z_scores(blocks))


def test_a_level_that_jumps_back_just_before_a_probe_shows_no_drift():
    test, blocks = probed({B | C: -0.05}, rise=0)
    blocks[0].tally = Tally(50, 0.0)
    assert not test.changed_items(test.z_scores(blocks))


def test_a_probe_that_is_always_in_flight_does_not_hold_up_the_drift_test():
    test, _ = probed({B | C: 0.0})
    test.learn(B | C, Tally(50, 0.3))
    assert test.next_plays(test.z_scores([]), {B | C}) == {B | C: 50}


def test_a_probe_that_is_played_on_alone_at_a_higher_level_shows_no_drift():
    test, blocks = probed({B | C: 0.0}, gap=0.0)
    assert not test.changed_items(test.z_scores([*blocks, Block(9, B | C, Tally(500, 0.9))]))


@pytest.mark.parametrize(("lead", "gap", "gap_variance"), [(0.05, 0.05, 0.01), (-0.02, 0.2, 1e-5)])
def test_a_probe_that_was_little_known_or_is_still_behind_shows_no_drift(lead, gap, gap_variance):
    test, blocks = probed({B | C: lead}, gap, gap_variance)
    assert not test.changed_items(test.z_scores(blocks))


def test_a_probe_waits_for_its_rewards_and_a_tie_is_given_up():
    test, blocks = probed({B | C: 0.0}, gap=0.0)
    assert (test.next_plays(test.z_scores([]), {B | C}), [*test.probes]) == ({}, [B | C])
    asked = [test.next_plays(test.z_scores(blocks), ()).get(B | C) for _ in range(5)]
    assert (asked, test.probes) == ([50, 100, 200, 400, None], {})


def test_a_probe_that_has_caught_up_but_only_ties_is_given_up_too():
    test, blocks = probed({B | C: 0.0}, gap=0.3)
    asked = [test.next_plays(test.z_scores(blocks), ()).get(B | C) for _ in range(5)]
    assert (asked, test.probes) == ([50, 100, 200, 400, None], {})


@pytest.mark.parametrize(("lead", "gap_variance"), [(0.0, 0.01), (0.1, 0.0005)])
def test_a_test_ends_when_more_plays_would_show_nothing_new(lead, gap_variance):
    """The doubt is about the expected gap, or the probe is clearly ahead."""
    test, blocks = probed({B | C: lead}, gap=0.0, gap_variance=gap_variance)
    assert (test.next_plays(test.z_scores(blocks), ()), test.probes) == ({}, {})


@pytest.mark.parametrize(("after_fall", "blamed"), [(False, C), (True, A | C)])
def test_a_retry_blames_the_idle_item_and_after_a_fall_the_leaders_too(after_fall, blamed):
    test, blocks = probed({B | C: 0.1})
    test.retried_at = 1000
    test.after_fall = after_fall
    assert test.changed_items(test.z_scores(blocks)) == blamed
