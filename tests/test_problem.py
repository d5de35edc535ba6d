from decimal import Decimal
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd import Constraint, InputError, Item, Problem
from tests.support.problems import catalogue, items

cents = st.integers(0, 400).map(lambda amount: Decimal(amount) / 100)


def test_costs_add_up_as_decimals():
    problem = Problem(items(0.1, 0.2, "0.2000000000000000001"), Constraint(budget=0.3))
    assert problem.fits({0, 1})
    assert not problem.fits({0, 2})
    assert problem.max_size == 3


def test_a_size_limit_is_a_budget_of_unit_costs():
    problem = Problem(items(5, 7, 9), Constraint(k=2))
    assert (problem.costs, problem.budget, problem.max_size) == ((1, 1, 1), 2, 2)


def test_a_free_item_leaves_the_ratio_finite():
    problem = Problem(items(0, 2, 2, 2), Constraint(budget=4))
    assert (problem.budget_ratio, problem.max_size) == (2, 3)


def test_a_full_group_takes_no_more():
    grouped = [Item("a", group="x"), Item("b", group="x"), Item("c", group="y")]
    problem = Problem(grouped, Constraint(group_limits={"x": 1}))
    assert problem.additions({0}) == [2]
    assert not problem.fits({0, 1})
    assert problem.max_size == 2


@given(st.lists(cents, min_size=1, max_size=6), cents)
def test_every_view_of_the_budget_agrees_with_plain_sums(costs, budget):
    problem = Problem(items(*costs), Constraint(budget=budget))
    subsets = [frozenset(c) for size in range(7) for c in combinations(range(len(costs)), size)]
    fitting = {subset for subset in subsets if sum(costs[i] for i in subset) <= budget}
    assert set(filter(problem.fits, subsets)) == set(problem.feasible_sets()) == fitting
    for subset in fitting:
        assert len(subset) <= problem.max_size
        larger = {other for other in fitting if len(other) == len(subset) + 1 and other > subset}
        assert {subset | {item} for item in problem.additions(subset)} == larger


@pytest.mark.parametrize("cost", [-1, "NaN", "cheap", "1e999999"])
def test_a_cost_must_be_a_plain_amount(cost):
    with pytest.raises(InputError, match="cost of 'a'"):
        Item("a", cost)


def test_an_algorithm_never_sees_an_item_dearer_than_the_budget():
    shelf = catalogue(9, 1, 2, budget=3)
    assert shelf.problem.n == 2
    assert shelf.ids(shelf.widen({0, 1})) == ["b", "c"]


def test_a_budget_that_buys_nothing_is_refused():
    with pytest.raises(InputError, match="no item fits a budget of 1"):
        catalogue(2, 3, budget=1)
