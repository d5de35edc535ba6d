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
