import numpy as np
import pytest

from cetcd.strategies.outliers import LISTED, MOST_OUTLIERS, Extremes

SET = frozenset({0})
REVENUE = [40100, 43800, 39500, 41900, 44200, 42600]


def outliers_in(values, plays=1, extremes=None):
    extremes = extremes or Extremes()
    for value in values:
        extremes.add(value, plays, SET, None)
        extremes.judge()
    return [(report.value, report.side) for report in extremes.outliers]


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize(("wild", "side"), [(412500, 1), (4125, -1), (0, -1), (-41250, -1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_value_is_found_wherever_it_comes(place, wild, side, sign):
    values = [*REVENUE[:place], wild, *REVENUE[place:]]
    assert outliers_in(sign * value for value in values) == [(sign * wild, sign * side)]


def test_two_small_values_are_outliers_unless_they_are_all_that_their_set_has():
    assert outliers_in([*REVENUE, 4125, 4010]) == [(4010, -1), (4125, -1)]
    outliers_in(REVENUE, extremes=(extremes := Extremes()))
    for value in (4125, 4010):
        extremes.add(value, 1, frozenset({1}), None)
    assert outliers_in([41000], extremes=extremes) == []


def test_the_list_fills_again_when_its_reports_are_withdrawn():
    outliers_in([0] * 40 + REVENUE, extremes=(extremes := Extremes()))
    while extremes.remove(0, SET, None):
        pass
    outliers_in([0], extremes=extremes)
    assert extremes.reports[0].value == 0


def test_outliers_of_many_sizes_do_not_mask_each_other():
    wild = [9, 30, 100, 400, 1e6]
    assert outliers_in([*wild, *np.linspace(0.1, 1, 50)]) == [(value, 1) for value in wild]


def test_a_vast_penalty_is_an_outlier_even_in_most_plays():
    assert outliers_in([1e6] * 9 + [50, 61, 58]) == [(1e6, 1)] * 9


@pytest.mark.parametrize(
    "values",
    [
        [0] * 500 + [1] + [0] * 500 + [1, 1],
        [1] * 50 + [0],
        [0, 0, 20, 0, 35, 0, 0, 12, 0, 90, 0],
        np.sin(np.arange(200)),
        1e9 + np.sin(np.arange(200)),
        [100, 101, 99, 102, 98, 160],
    ],
    ids=["rare clicks", "rare misses", "orders", "both signs", "far from 0", "a clear winner"],
)
def test_ordinary_rewards_have_none(values):
    assert outliers_in(values) == []


def test_a_click_is_no_outlier_among_the_means_of_many():
    outliers_in([0.02, 0.03, 0.04, 0.05, 0.06], plays=5000, extremes=(extremes := Extremes()))
    assert outliers_in([0, 0, 0, 1], extremes=extremes) == []


def test_the_list_is_bounded():
    outliers_in([1, 2, 3, 1e6] * 400, extremes=(extremes := Extremes()))
    assert len(extremes.reports) == 2 * LISTED + MOST_OUTLIERS
    assert extremes.usual_range == (1, 3)
