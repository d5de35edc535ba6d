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
from cetcd.plugin.process import Origin
from cetcd.plugin.puzzles import Puzzle, Values, make_puzzle
from cetcd.plugin.registry import discover
from cetcd.plugin.solver import Solver
from cetcd.plugin.specs import Algorithm, Environment, World
from cetcd.plugin.world import build_world
from cetcd.problem.items import Items

PUZZLES = 120
TIMEOUT = 10.0


@dataclass(frozen=True)
class Case:
    solver: Solver
    puzzle: Puzzle
    oracle: str
    error: float
    told: Values

    def __str__(self) -> str:
        return f"on {self.puzzle}, with {self.oracle}"

    def run(self, seed: int) -> tuple[Items, list[Items], bool]:
        """The answer, the queries, and whether the algorithm drew on its rng."""
        asked: list[Items] = []

        def source(sets: list[Items]) -> list[float]:
            asked.extend(sets)
            return [self.told[items] for items in sets]

        rng = np.random.default_rng(seed)
        untouched = rng.bit_generator.state
        return self.solver.solve(source, rng), asked, rng.bit_generator.state != untouched


def stays_feasible(case: Case) -> None:
    """The solver itself refuses a query or an answer that does not fit."""
    case.run(0)


def asks_no_more_than_declared(case: Case) -> None:
    declared, asked = case.solver.guarantee.most_queries, len(case.run(0)[1])
    if asked > declared:
        raise PluginError(f"it asked about {asked} sets, but declared {declared:g}")


def repeats_with_its_seed(case: Case) -> None:
    if case.run(0) != case.run(0):
        raise PluginError("two runs with one seed differed; draw only from the rng that is given")


def keeps_its_promise(case: Case) -> None:
    promise = case.solver.guarantee.alpha - case.solver.guarantee.delta * case.error - 1e-9
    if promise <= 0:
        return
    # A randomised algorithm promises an average, so it fails only when many runs leave no doubt.
    for runs in (8, 400) if case.run(0)[2] else (1,):
        earned = np.array([case.puzzle.values[case.run(seed)[0]] for seed in range(runs)])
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
    world, plays = build(), 2000
    for items in _some_sets(world):
        rewards, mean = world.sample(items, plays, np.random.default_rng(0)), world.mean(items)
        if abs(rewards.mean() - mean) > 5 * rewards.std() / np.sqrt(plays) + 10 / plays:
            raise PluginError(f"{sorted(items)} averages {rewards.mean():.4f}, not {mean:.4f}")


def findings(
    plugin: Algorithm | Environment, options: Mapping[str, str]
) -> Iterator[tuple[str, str | None]]:
    """Each check's name, with how the plugin failed it or else None."""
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
    rng, origin = np.random.default_rng(0), Origin(algorithm)
    for number in range(PUZZLES):
        kind = algorithm.constraints[number % len(algorithm.constraints)]
        puzzle = make_puzzle(kind, algorithm.monotone, rng)
        solver = Solver(algorithm, origin, puzzle.catalogue, options, TIMEOUT)
        for oracle in puzzle.oracles(rng):
            yield Case(solver, puzzle, *oracle)


def _on_each(run: Callable[[Case], None], cases: list[Case]) -> None:
    for case in cases:
        try:
            run(case)
        except PluginError as failure:
            raise PluginError(f"{failure} ({case})") from failure


def _some_sets(world: World) -> list[Items]:
    n = len(world.items)
    return [frozenset(), frozenset({0}), frozenset({n // 2, n - 1})]
