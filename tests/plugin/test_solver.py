import threading

import numpy as np
import pytest

from cetcd.errors import InputError, PluginError
from cetcd.plugin.solver import choose_solver
from tests.support.problems import catalogue, solver_of


def solve(solver, asked=None):
    def source(sets):
        if asked is not None:
            asked.extend(sets)
        return [len(items) for items in sets]

    return solver.solve(source, np.random.default_rng(0))


def test_a_repeated_query_is_asked_once():
    def twice(problem, value, rng):
        assert value.many([{0}, {1}, {0}]) == [1, 1, 1]
        return max([{np.int64(0)}, {0, 1}], key=value)

    asked = []
    assert solve(solver_of(twice), asked) == {0, 1}
    assert asked == [{0}, {1}, {0, 1}]


def test_an_infeasible_query_is_never_passed_on():
    asked = []
    with pytest.raises(PluginError, match=r"plugin mine: the set \[2, 3\] does not fit"):
        solve(solver_of(lambda problem, value, rng: value.many([{0}, {2, 3}])), asked)
    assert asked == []


@pytest.mark.parametrize("answer", [{2, 3}, {9}, {-1}, None, {"a"}])
def test_a_bad_answer_names_the_plugin(answer):
    with pytest.raises(PluginError, match="plugin mine"):
        solve(solver_of(lambda *_: answer))


def test_an_exception_names_the_plugin_and_the_line():
    with pytest.raises(PluginError, match=r"mine raised ZeroDivisionError at test_solver.py:\d+"):
        solve(solver_of(lambda *_: 1 / 0))


def test_an_endless_loop_is_reported_and_ended():
    ended = threading.Event()

    def spin(*_):
        try:
            while True:
                pass
        finally:
            ended.set()

    with pytest.raises(PluginError, match="mine neither asked nor answered"):
        solve(solver_of(spin, timeout=0.2))
    assert ended.wait(30)


def test_a_mismatch_names_the_algorithms_that_fit(registry):
    with pytest.raises(InputError, match=r"greedy cannot .* a budget of 3.*greedy_max"):
        choose_solver(registry, "greedy", catalogue(1, 2, budget=3), {})


def test_a_budget_over_equal_costs_is_a_size_limit(registry):
    assert len(solve(choose_solver(registry, "greedy", catalogue(2, 2, 2, budget=5), {}))) == 2


def test_an_unknown_option_is_refused(registry):
    with pytest.raises(InputError, match="no option 'depth'"):
        choose_solver(registry, "greedy", catalogue(1, k=1), {"depth": "2"})
