from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd.strategies.tally import NOTHING, Tally

batches = st.lists(st.integers(-400, 400).map(lambda n: n / 40), min_size=1, max_size=8)


@given(batches, batches)
def test_what_was_added_can_be_taken_out(rest, part):
    expected, left = Tally.of(rest), Tally.of(part) + Tally.of(rest) - Tally.of(part)
    assert (left.plays, left.pooled) == (expected.plays, 0)
    assert (left.mean, left.sum_of_squares) == pytest.approx(
        (expected.mean, expected.sum_of_squares), abs=1e-9
    )


def test_what_cannot_have_been_in_it_leaves_nothing_rather_than_nonsense():
    assert Tally.of([0.4, 0.5, 0.6]) - Tally.of([1e6]) == NOTHING


@given(st.lists(st.lists(st.integers(-400, 400), min_size=1, max_size=30), min_size=1, max_size=5))
def test_joined_tallies_list_the_extremes_of_all_their_values(parts):
    whole = reduce(Tally.joined, map(Tally.listing, parts))
    values = sorted(value for part in parts for value in part)
    del values[8:-8]
    assert [value for value, _ in whole.listed] == values
    assert (NOTHING + whole).extremes == ()


def test_a_vast_value_can_be_taken_out_of_a_short_tally_exactly():
    failure = Tally(1, 1e90, failures=Tally(1, 1e90))
    whole = Tally.listing([0.25, 1e90, 0.75]).joined(failure)
    assert whole.earned.without(((1e90, 1),)).plain == Tally.of([0.25, 0.75])
