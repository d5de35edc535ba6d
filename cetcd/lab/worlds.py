"""Builds an environment's world, and finds the best set in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.settings import Simulation
from cetcd.catalogue import Catalogue
from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.plugin.registry import Registry, read_options
from cetcd.plugin.solver import Solver, blame
from cetcd.plugin.specs import World
from cetcd.problem import Items

MOST_ENUMERATED = 20_000


@dataclass(frozen=True)
class Reference:
    """The set that regret is counted against, and whether it is known to be the optimum."""

    items: Items
    mean: float
    optimal: bool


def build_world(registry: Registry, simulation: Simulation, n: int | None = None) -> World:
    """The world, with its faults reported as its plugin's."""
    environment = registry.environment(simulation.environment)
    options = read_options(environment, simulation.options)
    try:
        world = environment.build(n, np.random.default_rng(simulation.seed), **options)
    except CetcdError:
        raise
    except Exception as error:
        raise blame(environment.name, error) from error
    if not isinstance(world, World):
        raise PluginError(f"plugin {environment.name}: build must return a cetcd.World")

    def sample(items: Items, plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        try:
            values = np.asarray(world.sample(items, plays, rng), float)
        except Exception as error:
            raise blame(environment.name, error) from error
        if values.shape != (plays,) or not 0 <= values.min() <= values.max() <= 1:
            raise PluginError(
                f"plugin {environment.name}: sample must give one reward in [0, 1] a play"
            )
        return values

    return replace(world, sample=sample)


def matched_world(registry: Registry, simulation: Simulation, ids: Sequence[str]) -> World:
    """The world cut to a campaign's items: those of the same ids, or else in the same places."""
    for n in (None, len(ids)):
        world = build_world(registry, simulation, n)
        numbers = {item.id: number for number, item in enumerate(world.items)}
        if ids == list(numbers):
            return world
    if len(ids) > len(numbers):
        raise InputError(f"the campaign has {len(ids)} items, but this world only {len(numbers)}")
    places = [numbers[name] for name in ids] if numbers.keys() >= set(ids) else range(len(ids))

    def theirs(items: Items) -> Items:
        return frozenset(places[item] for item in items)

    return World(
        [world.items[place] for place in places],
        lambda items, plays, rng: world.sample(theirs(items), plays, rng),
        lambda items: world.mean(theirs(items)),
    )


def solve_offline(solver: Solver, world: World, seed: int = 0) -> Items:
    return solver.solve(lambda sets: [world.mean(s) for s in sets], np.random.default_rng(seed))


def reference(solver: Solver, world: World) -> Reference:
    """The optimum where the sets can be listed, and otherwise the algorithm's answer offline."""
    listed = _listed(solver.catalogue)
    best = max(listed, key=world.mean) if listed else solve_offline(solver, world)
    return Reference(best, world.mean(best), optimal=bool(listed))


def _listed(catalogue: Catalogue) -> list[Items]:
    sets = list(islice(catalogue.problem.feasible_sets(), MOST_ENUMERATED + 1))
    return [] if len(sets) > MOST_ENUMERATED else list(map(catalogue.widen, sets))
