import random
from dataclasses import replace

import numpy as np
import pytest

import cetcd
from cetcd.plugin.registry import discover

BUILT_IN = discover()


def promising(algorithm, **changes):
    def guarantee(problem, **options):
        return replace(algorithm.guarantee(problem, **options), **changes)

    return replace(algorithm, guarantee=guarantee)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "greedy_max" else pytest.param(name, marks=pytest.mark.slow)
        for name in BUILT_IN.algorithms
    ]
    + list(BUILT_IN.environments),
)
def test_every_built_in_passes(name):
    assert cetcd.check(name) is None


def test_it_fails_a_plugin_that_overspends(registry):
    spendthrift = replace(registry.algorithm("greedy_max"), solve=lambda p, *_: range(p.n))
    with pytest.raises(cetcd.PluginError, match=r"stays_feasible: .* does not fit"):
        cetcd.check(spendthrift)


def test_it_fails_a_plugin_that_understates_its_queries(registry):
    with pytest.raises(cetcd.PluginError, match="asks_no_more_than_declared"):
        cetcd.check(promising(registry.algorithm("greedy"), queries=8))


@pytest.mark.parametrize("name", ["greedy", "greedy_max", "double_greedy"])
@pytest.mark.slow
def test_it_fails_a_plugin_that_overstates_alpha(registry, name):
    """The algorithm leaves an item out of each answer, so it falls short on most instances."""
    whole = registry.algorithm(name)
    careless = replace(
        whole, solve=lambda *given, **named: sorted(whole.solve(*given, **named))[1:]
    )
    with pytest.raises(cetcd.PluginError, match="keeps_its_promise"):
        cetcd.check(promising(careless, alpha=0.9))


def test_it_fails_a_plugin_that_understates_delta(registry):
    with pytest.raises(cetcd.PluginError, match="keeps_its_promise"):
        cetcd.check(promising(registry.algorithm("exhaustive"), delta=1))


def test_it_fails_a_plugin_that_ignores_its_rng(registry):
    honest, stray = registry.algorithm("double_greedy"), random.Random(0)
    with pytest.raises(cetcd.PluginError, match="repeats_with_its_seed"):
        cetcd.check(replace(honest, solve=lambda p, value, _: honest.solve(p, value, stray)))


def test_it_fails_an_environment_whose_mean_is_wrong():
    world = cetcd.World([cetcd.Item("a")], lambda _, plays, rng: rng.random(plays), lambda _: 0.6)
    with pytest.raises(cetcd.PluginError, match="rewards_average_to_the_mean"):
        cetcd.check(cetcd.Environment("liar", lambda n, rng: world))


@pytest.mark.parametrize("worth", [0.0, -1.0])
@pytest.mark.parametrize("name", BUILT_IN.algorithms)
def test_every_algorithm_ends_when_nothing_gains(registry, name, worth):
    algorithm = registry.algorithm(name)
    constraint = cetcd.Constraint(k=None if name == "double_greedy" else 2)
    problem = cetcd.Problem([cetcd.Item(letter) for letter in "abcd"], constraint)
    value = cetcd.Oracle(problem, lambda sets: [worth] * len(sets))
    options = {option.name: option.default for option in algorithm.options}
    assert problem.fits(algorithm.solve(problem, value, np.random.default_rng(0), **options))
