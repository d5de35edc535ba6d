"""Runs an algorithm on a catalogue, in a process of the pool.

Whatever the plugin does, callers get a set that fits or a PluginError that names the plugin. Sets
go in and out under the catalogue's numbers. Minimums are hidden from an algorithm that does not
handle them, so its queries and its result may be *partial* sets, which miss a minimum.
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

COSTLY_WORK = 0.5  # seconds of work: more than it takes to start a process


class Unsuited(InputError):
    """The algorithm or the strategy cannot take on the problem. Another might."""


@dataclass
class Solver:
    """An algorithm bound to a catalogue and options.

    `options` are the user's texts. They are parsed in the plugin's process, like all its code.
    """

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
        """Whether every set that the algorithm may ask about is feasible, and not partial."""
        return self._shown is self.catalogue

    @property
    def _shown(self) -> Catalogue:
        """The catalogue as the algorithm sees it: without minimums, unless it handles them."""
        knows_minimums = "minimums" in self.algorithm.constraints
        return self.catalogue if knows_minimums else self.catalogue.relaxed

    def without(self, items: Items) -> Solver:
        """Return a solver that cannot pick these items, and so is not held to any minimum."""
        relaxed = self.catalogue.relaxed
        return replace(self, catalogue=replace(relaxed, withheld=relaxed.withheld | items))

    def solve(self, source: Source, rng: np.random.Generator) -> Items:
        """Run the algorithm on the values that `source` gives, and advance `rng` as it does."""
        with self._process(Run()) as slot:
            asked = self._exchange(slot, self._job(rng))
            while isinstance(asked, list):
                asked = self._exchange(slot, list(map(float, source(self._widened(asked)))))
        return self._picked(asked, rng)

    async def solve_by_playing(
        self, measure: Callable[[list[Items]], Awaitable[Sequence[float]]], rng: np.random.Generator
    ) -> Items:
        """Run the algorithm on values that `measure` takes time to give, and return its set.

        The process is back in the pool during each wait. If another run has taken it, the algorithm
        is restarted and replayed on the values so far. An algorithm that is slow, or that asks
        different queries in a replay, gets a reserved process.
        """
        run = Run()
        estimates = dict[Items, float]()
        worked = 0.0
        asked: list[Items] | Solution = []
        try:
            while True:
                with self._process(run) as slot:
                    began = time.monotonic()
                    replayed = 0
                    if restarted := slot.run is not run:
                        asked = self._exchange(slot, self._job(rng))
                        slot.run = run
                        worked = 0.0
                    while isinstance(asked, list) and all(items in estimates for items in asked):
                        replayed += len(asked)
                        asked = self._exchange(slot, [estimates[items] for items in asked])
                    if isinstance(asked, Solution):
                        slot.run = None
                        return self._picked(asked, rng)
                    worked += time.monotonic() - began
                    run.costly |= worked > COSTLY_WORK or (restarted and replayed < len(estimates))
                estimates.update(zip(asked, await measure(self._widened(asked)), strict=True))
        finally:
            POOL.release(run)

    def _job(self, rng: np.random.Generator | None = None) -> Job:
        options = tuple(self.options.items())
        return Job(self.algorithm.name, options, self._shown.problem, self.timeout, rng)

    def _widened(self, sets: list[Items]) -> list[Items]:
        return [self._shown.widen(items) for items in sets]

    def _picked(self, solution: Solution, rng: np.random.Generator) -> Items:
        """Return the solution's set in the catalogue's numbers, and advance `rng` to its state."""
        rng.bit_generator.state = solution.rng_state
        return self._shown.widen(solution.items)

    def _exchange(self, slot: Slot, message: object) -> Any:
        """Send a message to the process and return its reply, or raise the error that it sends."""
        slot.process.send(message)
        if isinstance(reply := slot.process.receive(self.timeout), CetcdError):
            raise reply
        return reply

    @contextmanager
    def _process(self, run: Run) -> Iterator[Slot]:
        """Borrow a process from the pool, and turn its timeout or its death into a PluginError."""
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
    """Return a solver for the named algorithm, or raise Unsuited if it cannot handle the limits.

    Minimums are not considered, because they can be hidden from the algorithm.
    """
    algorithm = registry.algorithm(name)
    limits = catalogue.relaxed.problem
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
    """Return a solver for each algorithm that handles the whole problem, minimums included."""
    return [
        choose_solver(registry, name, catalogue, own_options(algorithm, options))
        for name, algorithm in registry.algorithms.items()
        if handles(algorithm, catalogue.problem)
    ]


def handles(algorithm: Algorithm, problem: Problem) -> bool:
    """Whether the algorithm declares the problem's kind of constraint, or a more general kind.

    A size limit is a budget over equal costs, and also a limit on one group of all items. Any
    limits are a case of "mixed", and any rules at all are a case of "minimums".
    """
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
