"""An algorithm set to work on a catalogue.

Whatever the plugin does, callers get a set that fits or a PluginError that names it. Sets go in
and out under the catalogue's numbers.
"""

from __future__ import annotations

import traceback
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cetcd import defaults
from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.plugin.oracle import InfeasibleSet, Oracle, Source, feasible
from cetcd.plugin.registry import Registry, own_options, read_options
from cetcd.plugin.specs import Algorithm, Guarantee
from cetcd.plugin.worker import Raised, Returned, Worker
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import ConstraintKind
from cetcd.problem.items import Items
from cetcd.problem.problem import Problem

_Run = Worker[list[Items], Sequence[float], Items]


class Solver:
    def __init__(
        self,
        algorithm: Algorithm,
        catalogue: Catalogue,
        options: Mapping[str, Any],
        timeout: float = defaults.PLUGIN_TIMEOUT,
    ) -> None:
        self.algorithm = algorithm
        self.catalogue = catalogue
        self._options = options
        self._timeout = timeout

    @cached_property
    def guarantee(self) -> Guarantee:
        name = self.algorithm.name
        try:
            guarantee = self.algorithm.guarantee(self.catalogue.problem, **self._options)
        except CetcdError:
            raise
        except Exception as error:
            raise blame(name, error) from error
        if not isinstance(guarantee, Guarantee):
            raise PluginError(f"plugin {name}: guarantee must return a cetcd.Guarantee")
        return guarantee

    def without(self, items: Items) -> Solver:
        catalogue = replace(self.catalogue, withheld=self.catalogue.withheld | items)
        return Solver(self.algorithm, catalogue, self._options, self._timeout)

    def solve(self, source: Source, rng: np.random.Generator) -> Items:
        """Run the algorithm on values that are at hand."""
        with _Run(lambda _: self._run(source, rng)) as run:
            solution = self._wait(run)
        assert not isinstance(solution, list)
        return solution

    async def solve_by_playing(
        self, measure: Callable[[list[Items]], Awaitable[Sequence[float]]], rng: np.random.Generator
    ) -> Items:
        """Run the algorithm on values that must be waited for."""
        with _Run(lambda ask: self._run(ask, rng)) as run:
            while isinstance(asked := self._wait(run), list):
                run.send(await measure(asked))
        return asked

    def _run(self, source: Source, rng: np.random.Generator) -> Items:
        problem, widen = self.catalogue.problem, self.catalogue.widen
        value = Oracle(problem, lambda sets: source([widen(items) for items in sets]))
        return widen(feasible(problem, self.algorithm.solve(problem, value, rng, **self._options)))

    def _wait(self, run: _Run) -> list[Items] | Items:
        name = self.algorithm.name
        try:
            event = run.wait(self._timeout)
        except TimeoutError:
            raise PluginError(
                f"plugin {name} neither asked nor answered for {self._timeout:g} seconds; "
                "if it is only slow, raise --plugin-timeout"
            ) from None
        if isinstance(event, Raised):
            raise blame(name, event.error) from event.error
        return event.result if isinstance(event, Returned) else event


def choose_solver(
    registry: Registry,
    name: str,
    catalogue: Catalogue,
    options: Mapping[str, str],
    timeout: float = defaults.PLUGIN_TIMEOUT,
) -> Solver:
    """The algorithm that the user named, if it handles the problem."""
    algorithm = registry.algorithm(name)
    if not handles(algorithm, catalogue.problem):
        fitting = [a.name for a in registry.algorithms.values() if handles(a, catalogue.problem)]
        advice = "give --budget or --k, or " if catalogue.constraint.kind == "none" else ""
        raise InputError(
            f"{name} cannot solve a problem with {catalogue.constraint}; "
            f"{advice}choose a --plugin that can: {', '.join(fitting) or 'none is installed'}"
        )
    return Solver(algorithm, catalogue, read_options(algorithm, options), timeout)


def all_that_fit(
    registry: Registry, catalogue: Catalogue, options: Mapping[str, str]
) -> list[Solver]:
    return [
        choose_solver(registry, name, catalogue, own_options(algorithm, options))
        for name, algorithm in registry.algorithms.items()
        if handles(algorithm, catalogue.problem)
    ]


def handles(algorithm: Algorithm, problem: Problem) -> bool:
    """A size limit is a budget over equal costs, and also a limit on one group of all items."""
    kinds: set[ConstraintKind] = {problem.constraint.kind}
    if kinds <= {"size", "budget"} and len(set(problem.costs)) == 1:
        kinds = {"size", "budget", "groups"}
    return not kinds.isdisjoint(algorithm.constraints)


def blame(plugin: str, error: BaseException) -> PluginError:
    """A plugin's exception as one line, with the place where it was raised."""
    if isinstance(error, InfeasibleSet):
        return PluginError(f"plugin {plugin}: {error}")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return PluginError(f"plugin {plugin} raised {type(error).__name__} at {place}: {error}")
