from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd import Constraint, InputError, Item, Problem
from cetcd.problem import feasibility
from cetcd.problem.catalogue import Catalogue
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


def random_rules(rng):
    n = int(rng.integers(2, 9))
    costs = rng.integers(0, 10**7, n) * 10 ** int(rng.integers(12))
    listed = [Item(str(i), int(costs[i]), group="xyz"[rng.integers(3)]) for i in range(n)]
    rules = {
        "budget": int(costs[rng.random(n) < 0.6].sum()) - int(rng.integers(2)),
        "k": int(rng.integers(1, 6)),
        "group_limits": {"x": 1, "y": 2},
        "min_items": int(rng.integers(1, 5)),
        "group_minimums": {"x": 1},
        "conflicts": [rng.choice(n, 2, replace=False).astype(str).tolist() for _ in range(3)],
    }
    rules["budget"] = max(0, rules["budget"])
    return listed, Constraint(**{name: rule for name, rule in rules.items() if rng.random() < 0.6})


def keeps(listed, rules):
    ids, groups = {item.id for item in listed}, [item.group for item in listed]
    return (
        (rules.budget is None or sum(item.cost for item in listed) <= rules.budget)
        and rules.min_items <= len(ids) <= (rules.k or len(ids))
        and all(groups.count(group) <= most for group, most in rules.group_limits.items())
        and all(groups.count(group) >= least for group, least in rules.group_minimums.items())
        and not any(ids.issuperset(pair) for pair in rules.conflicts)
    )


def test_rules_agree_with_brute_force():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(200):
        listed, rules = random_rules(rng)
        every = [frozenset(c) for size in range(9) for c in combinations(range(len(listed)), size)]
        fitting = {subset for subset in every if keeps([listed[i] for i in subset], rules)}
        problem = Problem(listed, rules)
        assert set(filter(problem.fits, every)) == set(problem.feasible_sets()) == fitting
        assert max(map(len, fitting), default=0) <= problem.max_size
        if not any(fitting):
            refused += 1
            with pytest.raises(InputError, match=r"no set can keep|no item fits"):
                Catalogue(tuple(listed), rules).filled(())
            continue
        shelf = Catalogue(tuple(listed), rules)
        assert shelf.pickable == sorted(frozenset().union(*fitting))
        for item in shelf.pickable:
            filled = shelf.filled([item, *rng.permutation(len(listed)).tolist()], 1)
            assert item in filled
            assert filled in fitting
    assert 30 < refused < 170


@pytest.mark.parametrize(("third", "found"), [("0.333333333333", True), ("0.333333333334", False)])
def test_rounding_decides_nothing(third, found):
    listed = tuple(Item(str(number), third) for number in range(300))
    shelf = Catalogue(listed, Constraint(budget=1, min_items=3))
    if found:
        assert len(shelf.filled(())) == 3
    else:
        with pytest.raises(InputError, match=r"together: --budget 1; and --min-items 3$"):
            shelf.filled(())


def test_a_clash_names_just_the_rules_in_it():
    listed = tuple(Item(f"i{n}", group="web" if n < 3 else "print") for n in range(40))
    conflicts = [(f"i{n}", f"i{n + 1}") for n in range(0, 40, 2)]
    rules = Constraint(30, 20, {"print": 9}, 3, {"web": 2}, conflicts)
    with pytest.raises(InputError) as refusal:
        Catalogue(listed, rules, frozenset({2, 9}), frozenset({20})).filled(())
    assert str(refusal.value).endswith(
        "together: --group-min web=2; --conflict i0,i1; and i2 is suspended or retired"
    )


def test_rules_that_are_too_hard_are_refused_as_undecided(monkeypatch):
    monkeypatch.setattr(feasibility, "TIME_LIMIT", 0.2)
    pairs = np.argwhere(np.triu(np.random.default_rng(0).random((400, 400)) < 0.1, 1)).astype(str)
    listed = tuple(Item(str(number)) for number in range(400))
    with pytest.raises(InputError, match="seconds were not enough"):
        Catalogue(listed, Constraint(min_items=60, conflicts=pairs.tolist())).filled(())


def test_a_solver_at_work_holds_up_no_other_catalogue(monkeypatch):
    def find(*_):
        return ThreadPoolExecutor().submit(catalogue(1, 1, k=1).filled, [1]).result(timeout=20)

    monkeypatch.setattr(feasibility.Feasibility, "find", find)
    assert Catalogue(items(1, 1), Constraint(min_items=1)).filled(()) == {1}
