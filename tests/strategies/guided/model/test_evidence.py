"""Where rewards and corrections go in the evidence."""

import numpy as np
import pytest

from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.tally import Correction, Tally
from tests.strategies.guided.simulated import (
    A,
    B,
    C,
)


def test_a_late_reward_takes_its_place_among_the_others():
    evidence = Evidence()
    for round_index, items in [(1, A), (3, A), (2, B), (1, A)]:
        evidence.add(items, Tally(1, 0.5), round_index)
    assert [(s.round_index, s.items, s.tally.plays) for s in evidence.recent] == [
        (1, A, 2),
        (2, B, 1),
        (3, A, 1),
    ]


def test_a_reward_that_comes_after_its_round_is_aggregated_is_read_at_that_rounds_level():
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.2), 1)
    evidence.add(A, Tally(10, 0.6), 2)
    evidence.aggregate_oldest(*np.array([[10, 10], [0.4, 0.4], [0.5, 1.5], [0, 0]]))
    evidence.add(B, Tally(5, 0.25), 1)
    assert evidence.adjusted(B) == pytest.approx((5, 0.5))
    assert evidence.tally(B) == Tally(5, 0.25)


@pytest.mark.parametrize("round_index", [1, None])
def test_a_wild_reward_is_corrected_where_it_is(round_index):
    evidence = Evidence()
    evidence.add(A, Tally(10, 0.5), None)
    evidence.add(A, Tally(1, 500.0), 1)
    evidence.add(A, Tally(1, 0.5), 2)
    evidence.correct(A, Correction(Tally(1, 500.0), Tally(1, 0.5)), round_index)
    means = [evidence.adjusted(A)[1], *(block.tally.mean for block in evidence.recent)]
    assert means == pytest.approx([0.5] * len(means))
    assert evidence.tally(A).plays == 12


def test_a_first_click_does_not_make_an_outage_of_the_misses_before_it():
    evidence = Evidence()
    for round_index, (items, reward) in enumerate([(A, 0), (B, 0), (C, 1)]):
        evidence.add(items, Tally(1, reward), round_index)
    evidence.drop_leading_zeros()
    assert evidence.total.plays == 3


def test_zeros_before_the_first_few_rare_clicks_are_kept():
    evidence = Evidence()
    evidence.add(frozenset({0}), Tally(400, 0.0), 0)
    evidence.add(frozenset({1}), Tally.of([1, 0, 0, 1] + [0] * 16), 1)
    evidence.drop_leading_zeros()
    assert evidence.total.plays == 420
