"""The conformance kit: small named checks that every plugin must pass.

A check raises PluginError with the first counterexample that it finds. All are seeded, so a failure
comes back on every run. A pass is evidence and not proof: the problems have at most eight items.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from cetcd.errors import PluginError
from cetcd.plugin.instances import Instance, Values, random_instance
from cetcd.plugin.process import Origin
from cetcd.plugin.registry import discover
from cetcd.plugin.solver import Solver
from cetcd.plugin.specs import Algorithm, Environment, World
from cetcd.plugin.world import build_world
from cetcd.problem.items import Items

INSTANCES = 120
TIMEOUT = 10.0


@dataclass(frozen=True)
class Case:
    """One run's inputs: an algorithm, a problem instance, and the values that its oracle gives.

    `oracle` describes how the `estimates` were made, and `error` is their largest error.
    """

    solver: Solver
    instance: Instance
    oracle: str
    error: float
    estimates: Values

    def __str__(self) -> str:
        return f"on {self.instance}, with {self.oracle}"

    def run(self, seed: int) -> tuple[Items, list[Items], bool]:
        """Return the algorithm's result, its queries, and whether it drew on its generator."""
        asked: list[Items] = []

        def source(sets: list[Items]) -> list[float]:
            asked.extend(sets)
            return [self.estimates[items] for items in sets]

        rng = np.random.default_rng(seed)
        untouched = rng.bit_generator.state
        return self.solver.solve(source, rng), asked, rng.bit_generator.state != untouched


def stays_feasible(case: Case) -> None:
    """Run the algorithm. The solver raises for a query or a result that does not fit."""
    case.run(0)


def asks_no_more_than_declared(case: Case) -> None:
    declared = case.solver.guarantee.most_queries
    asked = len(case.run(0)[1])
    if asked > declared:
        raise PluginError(f"it asked about {asked} sets, but declared {declared:g}")


def repeats_with_its_seed(case: Case) -> None:
    if case.run(0) != case.run(0):
        raise PluginError("two runs with one seed differed; draw only from the rng that is given")


def keeps_its_promise(case: Case) -> None:
    """Check that the result is worth at least α − δε, where the optimum is 1."""
    promise = case.solver.guarantee.alpha - case.solver.guarantee.delta * case.error - 1e-9
    if promise <= 0:
        return
    # A randomised algorithm promises an average, so it fails only by four standard errors.
    for runs in (8, 400) if case.run(0)[2] else (1,):
        earned = np.array([case.instance.values[case.run(seed)[0]] for seed in range(runs)])
        if earned.mean() >= promise:
            return
    if earned.mean() + 4 * earned.std() / np.sqrt(runs) < promise:
        raise PluginError(
            f"it reached {earned.mean():.3f} of the optimum, but promised {promise:.3f} "
            f"for errors of up to {case.error:g}"
        )


def rewards_repeat_with_their_seed(build: Callable[[], World]) -> None:
    first, second = (
        [world.sample(items, 20, np.random.default_rng(0)).tolist() for items in _some_sets(world)]
        for world in (build(), build())
    )
    if first != second:
        raise PluginError("two runs with one seed differed; draw only from the rng that is given")


def rewards_average_to_the_mean(build: Callable[[], World]) -> None:
    world = build()
    plays = 2000
    for items in _some_sets(world):
        rewards = world.sample(items, plays, np.random.default_rng(0))
        mean = world.mean(items)
        if abs(rewards.mean() - mean) > 5 * rewards.std() / np.sqrt(plays) + 10 / plays:
            raise PluginError(f"{sorted(items)} averages {rewards.mean():.4f}, not {mean:.4f}")


def findings(
    plugin: Algorithm | Environment, options: Mapping[str, str]
) -> Iterator[tuple[str, str | None]]:
    """Run each check, and yield its name with the failure's message, or with None on a pass."""
    checks: dict[str, Callable[[], None]]
    if isinstance(plugin, Algorithm):
        cases = list(_cases(plugin, options))
        on_cases = (
            stays_feasible,
            asks_no_more_than_declared,
            repeats_with_its_seed,
            keeps_its_promise,
        )
        checks = {each.__name__: partial(_on_each, each, cases) for each in on_cases}
    else:
        build = partial(build_world, plugin, options, 0)
        on_worlds = rewards_repeat_with_their_seed, rewards_average_to_the_mean
        checks = {each.__name__: partial(each, build) for each in on_worlds}
    for name, run in checks.items():
        try:
            run()
        except PluginError as failure:
            yield name, str(failure)
        else:
            yield name, None


def check(plugin: str | Algorithm | Environment, **options: object) -> None:
    """Run the conformance kit on a plugin, as `cetcd plugins check` does. It returns on a pass.

    An algorithm is run on 120 small submodular problems, with exact and with perturbed values. It
    must stay feasible, ask no more than it declares, repeat with its seed, and meet its guarantee.
    An environment's rewards must repeat with their seed, and average to its `mean`. The kit is
    seeded, so a failure comes back on every run. A pass is evidence, not proof.

    Args:
        plugin: An algorithm or an environment, or the name of an installed one.
        **options: Values of the plugin's options. Each is turned into text, and then parsed.

    Raises:
        PluginError: The plugin failed. The message has a counterexample for each failed check.
        InputError: No installed plugin has this name, or an option is unknown or invalid.

    Example:
        >>> cetcd.check("stochastic_greedy", depth=3)
        Traceback (most recent call last):
        cetcd.errors.InputError: stochastic_greedy has no option 'depth'; its options are: epsilon
        >>> cetcd.check("greedy")
    """
    found = discover().plugin(plugin) if isinstance(plugin, str) else plugin
    results = findings(found, {name: str(value) for name, value in options.items()})
    if failures := [f"{name}: {failure}" for name, failure in results if failure]:
        raise PluginError("\n".join([f"plugin {found.name} fails the kit", *failures]))


def _cases(algorithm: Algorithm, options: Mapping[str, str]) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    origin = Origin(algorithm)
    for number in range(INSTANCES):
        kind = algorithm.constraints[number % len(algorithm.constraints)]
        instance = random_instance(kind, algorithm.monotone, rng)
        solver = Solver(algorithm, origin, instance.catalogue, options, TIMEOUT)
        for oracle in instance.oracles(rng):
            yield Case(solver, instance, *oracle)


def _on_each(run: Callable[[Case], None], cases: list[Case]) -> None:
    """Run a check on every case, and add the case's description to the first failure."""
    for case in cases:
        try:
            run(case)
        except PluginError as failure:
            raise PluginError(f"{failure} ({case})") from failure


def _some_sets(world: World) -> list[Items]:
    n = len(world.items)
    return [frozenset(), frozenset({0}), frozenset({n // 2, n - 1})]
