from dataclasses import astuple

import numpy as np
import pytest

import cetcd
from cetcd_algorithms import density, greedy, greedy_max, mixed_greedy


def problem_of(costs, **constraint):
    items = [cetcd.Item(str(i), cost) for i, cost in enumerate(costs)]
    return cetcd.Problem(items, cetcd.Constraint(**constraint))


def run(algorithm, problem, reward):
    """The answer, and the batches of sets that were asked about."""
    batches = []

    def source(sets):
        batches.append(sets)
        return [reward(items) for items in sets]

    value = cetcd.Oracle(problem, source)
    return algorithm.solve(problem, value, np.random.default_rng(0)), batches


def additive(*weights):
    return lambda items: sum(weights[item] for item in items)


def test_greedy_goes_by_gain_and_asks_once_a_step():
    covers = [{1, 2, 3}, {1, 2}, {4}]
    answer, batches = run(
        greedy, problem_of([1] * 3, k=2), lambda s: len(set().union(*(covers[i] for i in s)))
    )
    assert answer == {0, 2}
    assert batches == [[{0}, {1}, {2}], [{0, 1}, {0, 2}]]


def test_greedy_max_prefers_two_cheap_items_to_a_dear_one_that_is_worth_less():
    answer, _ = run(greedy_max, problem_of([0.3, 0.1, 0.2], budget=0.3), additive(5, 3, 3))
    assert answer == {1, 2}


def test_greedy_max_finds_a_set_that_is_neither_the_walk_nor_a_single_item():
    answer, _ = run(greedy_max, problem_of([1, 1, 9], budget=10), additive(3, 2, 9))
    assert answer == {0, 2}


def test_greedy_max_takes_a_free_item_only_if_it_helps():
    answer, _ = run(greedy_max, problem_of([0, 1, 0], budget=1), additive(-1, 5, 1))
    assert answer == {1, 2}


@pytest.mark.parametrize("algorithm", [greedy, greedy_max])
def test_a_tie_goes_to_the_lowest_index(algorithm):
    assert run(algorithm, problem_of([1] * 5, k=2), len)[0] == {0, 1}


def test_a_walk_from_a_set_counts_gains_from_that_set():
    problem = problem_of([1, 1, 2], budget=3)
    value = cetcd.Oracle(problem, lambda sets: list(map(additive(100, 1, 4), sets)))
    (step,) = density.steps(problem, value, frozenset({0}))
    assert step.taken == density.Valued(frozenset({0, 2}), 104)


def test_guarantees_are_those_of_the_paper():
    assert greedy.guarantee(problem_of([1] * 10, k=3)) == cetcd.Guarantee(1 - 1 / np.e, 6, 30, 27)
    assert greedy_max.guarantee(problem_of([2] * 10, budget=7)) == cetcd.Guarantee(
        0.5, 10.5, 30, 27
    )


@pytest.mark.parametrize("algorithm", [greedy, greedy_max])
@pytest.mark.parametrize("error", [0, 0.01])
def test_the_guarantee_holds_on_random_coverage(algorithm, error):
    rng = np.random.default_rng(1)
    for _ in range(60):
        limit = {"k": 3} if algorithm is greedy else {"budget": 6}
        problem = problem_of(rng.integers(0, 8, 7).tolist(), **limit)
        covers = rng.random((7, 20)) < 0.25
        true = {s: covers[list(s)].any(axis=0).mean() for s in problem.feasible_sets()}
        noisy = {s: worth + rng.choice([-error, error]) for s, worth in true.items()}
        answer, batches = run(algorithm, problem, noisy.get)
        promise = algorithm.guarantee(problem)
        assert true[answer] >= promise.alpha * max(true.values()) - promise.delta * error
        assert sum(map(len, batches)) <= promise.most_queries


@pytest.mark.parametrize(
    ("worths", "best"),
    [((7, 4, 4, 4, 2, 2, 2), {1, 2, 3}), ((9, 1, 1, 1, 2, 2, 2), {0})],
)
def test_mixed_greedy_falls_neither_for_the_most_gain_nor_for_the_most_per_cost(worths, best):
    problem = problem_of([12, 4, 4, 4, 0.1, 0.1, 0.1], budget=12, k=3)
    assert run(mixed_greedy, problem, additive(*worths))[0] == best


def test_the_guarantee_of_mixed_greedy_falls_with_the_conflicts_of_one_item():
    problem = problem_of([1] * 10, budget=9, k=4, conflicts=[("0", "1"), ("0", "2"), ("3", "4")])
    assert astuple(mixed_greedy.guarantee(problem)) == pytest.approx((1 / 7, 1 + 9 / 7, 280, 178))
