"""An algorithm set to work on a catalogue, in a process of the pool.

Whatever the plugin does, callers get a set that fits or a PluginError that names it. Sets go in
and out under the catalogue's numbers. Minimums are hidden from an algorithm that does not know
them: it then asks about, and may return, sets that are partial.
"""

from __future__ import annotations

import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cetcd import defaults
from cetcd.caching import unlocked_cache
from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.plugin.child import Job, Solution
from cetcd.plugin.oracle import Source
from cetcd.plugin.pool import POOL, Run, Slot
from cetcd.plugin.process import Ended, Origin, installed
from cetcd.plugin.registry import Registry, check_option_names, own_options
from cetcd.plugin.specs import Algorithm, Guarantee
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import ConstraintKind, without_minimums
from cetcd.problem.items import Items
from cetcd.problem.problem import Problem

DEAR = 0.5  # seconds of work: more than it takes to start a process


class Unsuited(InputError):
    """The algorithm or the strategy cannot take on the problem. Another might."""


@dataclass
class Solver:
    """`options` are the user's texts. Their parsers, too, run only in the plugin's process."""

    algorithm: Algorithm
    origin: Origin
    catalogue: Catalogue
    options: Mapping[str, str]
    timeout: float = defaults.PLUGIN_TIMEOUT

    @unlocked_cache
    def guarantee(self) -> Guarantee:
        with self._process(Run()) as slot:
            guarantee: Guarantee = self._exchange(slot, self._job())
        return guarantee

    @property
    def is_playable(self) -> bool:
        """Whether all that the algorithm asks about can be played."""
        return self._shown is self.catalogue

    @property
    def _shown(self) -> Catalogue:
        knows_minimums = "minimums" in self.algorithm.constraints
        return self.catalogue if knows_minimums else self.catalogue.relaxed

    def without(self, items: Items) -> Solver:
        """Also without minimums, which the other items might not meet."""
        relaxed = self.catalogue.relaxed
        return replace(self, catalogue=replace(relaxed, withheld=relaxed.withheld | items))

    def solve(self, source: Source, rng: np.random.Generator) -> Items:
        """Run the algorithm on values that are at hand."""
        with self._process(Run()) as slot:
            asked = self._exchange(slot, self._job(rng))
            while isinstance(asked, list):
                asked = self._exchange(slot, list(map(float, source(self._widened(asked)))))
        return self._picked(asked, rng)

    async def solve_by_playing(
        self, measure: Callable[[list[Items]], Awaitable[Sequence[float]]], rng: np.random.Generator
    ) -> Items:
        """Run the algorithm on values that must be waited for.

        If it has lost its process meanwhile, it runs again on the values so far. One that is slow,
        or that then asks something else, is given a process to keep.
        """
        run, told, worked = Run(), dict[Items, float](), 0.0
        asked: list[Items] | Solution = []
        try:
            while True:
                with self._process(run) as slot:
                    began, heard = time.monotonic(), 0
                    if again := slot.run is not run:
                        slot.run, asked, worked = run, self._exchange(slot, self._job(rng)), 0.0
                    while isinstance(asked, list) and all(items in told for items in asked):
                        heard += len(asked)
                        asked = self._exchange(slot, [told[items] for items in asked])
                    if isinstance(asked, Solution):
                        slot.run = None
                        return self._picked(asked, rng)
                    worked += time.monotonic() - began
                    run.dear |= worked > DEAR or (again and heard < len(told))
                told.update(zip(asked, await measure(self._widened(asked)), strict=True))
        finally:
            POOL.release(run)

    def _job(self, rng: np.random.Generator | None = None) -> Job:
        options = tuple(self.options.items())
        return Job(self.algorithm.name, options, self._shown.problem, self.timeout, rng)

    def _widened(self, sets: list[Items]) -> list[Items]:
        return [self._shown.widen(items) for items in sets]

    def _picked(self, solution: Solution, rng: np.random.Generator) -> Items:
        rng.bit_generator.state = solution.rng_state
        return self._shown.widen(solution.items)

    def _exchange(self, slot: Slot, message: object) -> Any:
        slot.process.send(message)
        if isinstance(reply := slot.process.receive(self.timeout), CetcdError):
            raise reply
        return reply

    @contextmanager
    def _process(self, run: Run) -> Iterator[Slot]:
        name = self.algorithm.name
        try:
            with POOL.lend(self.origin, run) as slot:
                yield slot
        except TimeoutError:
            raise PluginError(
                f"plugin {name} neither asked nor answered for {self.timeout:g} seconds; "
                "if it is only slow, raise --plugin-timeout"
            ) from None
        except Ended as how:
            raise PluginError(f"plugin {name}: its process ended with {how}") from None


def choose_solver(
    registry: Registry,
    name: str,
    catalogue: Catalogue,
    options: Mapping[str, str],
    timeout: float = defaults.PLUGIN_TIMEOUT,
) -> Solver:
    """The algorithm of this name, if it handles the problem, or at least its limits."""
    algorithm, limits = registry.algorithm(name), catalogue.relaxed.problem
    if not handles(algorithm, limits):
        fitting = [a.name for a in registry.algorithms.values() if handles(a, limits)]
        rules = without_minimums(catalogue.constraint)
        advice = "give --budget or --k, or " if rules.kind == "none" else ""
        raise Unsuited(
            f"{name} cannot solve a problem with {rules}; "
            f"{advice}choose a --plugin that can: {', '.join(fitting) or 'none is installed'}"
        )
    check_option_names(algorithm, options)
    entry_point = registry.entry_points.get(name)
    origin = installed(entry_point) if entry_point else Origin(algorithm)
    return Solver(algorithm, origin, catalogue, options, timeout)


def all_that_fit(
    registry: Registry, catalogue: Catalogue, options: Mapping[str, str]
) -> list[Solver]:
    return [
        choose_solver(registry, name, catalogue, own_options(algorithm, options))
        for name, algorithm in registry.algorithms.items()
        if handles(algorithm, catalogue.problem)
    ]


def handles(algorithm: Algorithm, problem: Problem) -> bool:
    """A size limit is a budget over equal costs, and also a limit on one group of all items. Any
    limits are a case of "mixed", and any rules at all one of "minimums"."""
    kinds: set[ConstraintKind] = {problem.constraint.kind}
    if kinds <= {"size", "budget"} and len(set(problem.costs)) == 1:
        kinds = {"size", "budget", "groups"}
    kinds |= set() if "minimums" in kinds else {"mixed", "minimums"}
    return not kinds.isdisjoint(algorithm.constraints)


def usual_algorithm(catalogue: Catalogue, *, partial_sets: bool) -> str:
    """The name of the default algorithm for these rules.

    `partial_sets` is whether the strategy can answer a query about a set that misses a minimum.
    """
    if catalogue.is_short and not partial_sets:
        return defaults.PLUGINS["minimums"]
    return defaults.PLUGINS[without_minimums(catalogue.constraint).kind]
