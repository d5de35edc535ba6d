import os
import signal
import sys
import threading
import time
import types

import numpy as np
import pytest

import cetcd
from cetcd.errors import InputError, PluginError
from cetcd.plugin.process import Ended, Process, installed
from cetcd.plugin.solver import choose_solver
from tests.support.problems import catalogue, solver_of
from tests.support.processes import children, eventually, running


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


def spin(*_):
    while True:
        try:  # noqa: SIM105
            sum(range(1000))
        except BaseException:
            pass


HANGS = {"loop": spin, "native": lambda *_: sum(range(10**12)), "sleep": lambda *_: time.sleep(1e6)}


@pytest.mark.parametrize("hang", HANGS)
@pytest.mark.parametrize("place", ["solve", "guarantee", "parser"])
def test_code_that_hangs_is_named_and_its_process_ended(tmp_path, place, hang):
    def code(name, result):
        def run(*_, **__):
            if name == place:
                (tmp_path / "pid").write_text(str(os.getpid()))
                HANGS[hang]()
            return result

        return run

    mine = cetcd.Algorithm(
        "mine",
        code("solve", {0}),
        code("guarantee", cetcd.Guarantee(1, 1, 1)),
        options=[cetcd.Option("depth", code("parser", 1))],
    )
    with pytest.raises(PluginError, match="mine neither asked nor answered"):
        cetcd.Campaign(
            ["a"], k=1, plugin=mine, option={"depth": 1}, strategy="etc", plugin_timeout=0.5
        ).ask()
    assert not running(int((tmp_path / "pid").read_text()))


@pytest.mark.parametrize(
    ("end", "how"),
    [(lambda *_: os._exit(7), "exit code 7"), (lambda *_: sys.exit(3), "raised SystemExit")],
)
def test_an_algorithm_that_exits_takes_nothing_with_it(end, how):
    with pytest.raises(PluginError, match=f"plugin mine.*{how}"):
        solve(solver_of(end))


def test_an_algorithm_may_hold_what_cannot_be_pickled():
    lock, wanted = threading.Lock(), (number for number in [1])

    def held(*_):
        with lock:
            return {next(wanted)}

    assert solve(solver_of(held)) == {1}


def test_runs_that_wait_share_a_process_and_survive_its_loss(registry):
    def run_all(between):
        runs = {
            seed: solver.solve_by_playing(measure, np.random.default_rng(seed))
            for seed in range(20)
        }
        asked = {seed: [] for seed in runs}
        while runs:
            for seed, run in list(runs.items()):
                try:
                    asked[seed].append(run.send(None))
                except StopIteration as done:
                    asked[seed].append(done.value)
                    del runs[seed]
            between()
        return asked

    @types.coroutine
    def measure(sets):
        yield sets
        return [sum(items) % 3 for items in sets]

    def alone(seed):
        asked = []

        def source(sets):
            asked.append(sets)
            return [sum(items) % 3 for items in sets]

        picked = solver.solve(source, np.random.default_rng(seed))
        return [*asked, picked]

    def kill():
        for pid in children(os.getpid(), "cetcd_algorithms"):
            os.kill(pid, signal.SIGKILL)
            eventually(lambda pid=pid: not running(pid))

    solver = choose_solver(registry, "stochastic_greedy", catalogue(*[1] * 9, k=3), {})
    expected, counts = {seed: alone(seed) for seed in range(20)}, []
    assert run_all(kill) == expected
    assert (
        run_all(lambda: counts.append(len(children(os.getpid(), "cetcd_algorithms")))) == expected
    )
    assert max(counts) == 1


def test_a_mismatch_names_the_algorithms_that_fit(registry):
    with pytest.raises(InputError, match=r"greedy cannot .* a budget of 3.*greedy_max"):
        choose_solver(registry, "greedy", catalogue(1, 2, budget=3), {})


def test_a_budget_over_equal_costs_is_a_size_limit(registry):
    assert len(solve(choose_solver(registry, "greedy", catalogue(2, 2, 2, budget=5), {}))) == 2


def test_an_unknown_option_is_refused(registry):
    with pytest.raises(InputError, match="no option 'depth'"):
        choose_solver(registry, "greedy", catalogue(1, k=1), {"depth": "2"})


def test_a_process_that_is_ended_under_its_reader_has_just_ended():
    process = Process(installed("cetcd_algorithms:"))
    process.end()
    with pytest.raises(Ended, match="signal 9"):
        process.receive(5)
