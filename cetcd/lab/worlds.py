"""Fits a world to a campaign, and finds the best set in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.config.settings import Settings, Simulation
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import Solver
from cetcd.plugin.specs import World
from cetcd.plugin.world import map_worlds
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.settings.building import new_settings, simulation
from cetcd.settings.configuration import Configuration

MOST_ENUMERATED = 20_000
BY_HOUR = {1: 0.5, 5: 0.5, 8: 0.9, 10: 0.7, 15: 0.75, 18: 1.0, 21: 0.65}


@dataclass(frozen=True)
class Reference:
    """The set that regret is counted against, and whether it is known to be the optimum."""

    items: Items
    mean: float
    optimal: bool


def simulated(config: Configuration, registry: Registry) -> tuple[Settings, World]:
    """Return the settings of a simulated campaign, and its world.

    The campaign has the user's items if any were given, and otherwise the world's.
    """
    source = simulation(config, registry)
    # cetcd.toml may describe the user's own rewards. A world's are from 0 to 1, and best when high.
    own = {"reward_range", "minimize", "default_reward"}
    if own & config.values.keys() and config.values.get("baseline") != "measure":
        own.add("baseline")
    config = config.without(own)
    settings = msgspec.structs.replace(new_settings(config, registry), simulation=source)
    return settings, matched_world(registry, source, [item.id for item in settings.items])


def matched_world(registry: Registry, source: Simulation, ids: Sequence[str]) -> World:
    """Build the world, with its items restricted and renumbered to be a campaign's items.

    Items are matched by id if the world has all the ids, and otherwise by position.
    """
    for n in (None, len(ids)):
        world = source.world(registry, n)
        numbers = {item.id: number for number, item in enumerate(world.items)}
        if ids == list(numbers):
            return world
    if len(ids) > len(numbers):
        raise InputError(f"the campaign has {len(ids)} items, but this world only {len(numbers)}")
    places = [numbers[name] for name in ids] if numbers.keys() >= set(ids) else range(len(ids))
    items = [world.items[place] for place in places]
    cut = _with_sets_mapped(world, lambda ours: frozenset(places[item] for item in ours))
    return replace(cut, items=items)


def without_best_item(world: World) -> World:
    """Return the world in which the best single item no longer adds anything to any set."""
    dead = max((frozenset({item}) for item in range(len(world.items))), key=world.mean)
    return _with_sets_mapped(world, lambda items: items - dead)


def _with_sets_mapped(world: World, meant: Callable[[Items], Items]) -> World:
    """Return the world in which a set earns what `meant(set)` earns in the given world."""
    return map_worlds(
        world,
        lambda each: replace(
            each,
            sample=lambda items, plays, rng: each.sample(meant(items), plays, rng),
            mean=lambda items: each.mean(meant(items)),
        ),
    )


def daily_levels(first: int, plays: int, day: int) -> NDArray[np.float64]:
    """Return the level of each of `plays` plays from the play `first`, in a day of `day` plays.

    The level is 0.5 by night, and 1 at the evening's peak.
    """
    hours = 24 * (first + np.arange(plays)) / day
    return np.interp(hours, [*BY_HOUR], [*BY_HOUR.values()], period=24)


def at_levels(
    rewards: NDArray[np.float64], levels: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.float64]:
    """Scale rewards by their levels. A reward of 1, such as a click, is made rarer instead."""
    return np.where(rewards == 1, rng.random(len(rewards)) < levels, rewards * levels)


def solve_offline(solver: Solver, world: World, seed: int = 0) -> Items:
    """Run the algorithm on the world's true means, and return its set.

    A set that misses a minimum is completed with the items that do best alone.
    """
    answer = solver.solve(lambda sets: [world.mean(s) for s in sets], np.random.default_rng(seed))
    return solver.catalogue.completed(answer, lambda item: world.mean(frozenset({item})))


def reference(solver: Solver, world: World) -> Reference:
    """Return the optimum if all sets can be listed, and otherwise the algorithm's offline set."""
    listed = _listed(solver.catalogue)
    best = max(listed, key=world.mean) if listed else solve_offline(solver, world)
    return Reference(best, world.mean(best), optimal=bool(listed))


def _listed(catalogue: Catalogue) -> list[Items]:
    """Return all feasible sets, or an empty list if there are too many to enumerate."""
    relaxed = catalogue.relaxed
    sets = list(islice(relaxed.problem.feasible_sets(), MOST_ENUMERATED + 1))
    return (
        [] if len(sets) > MOST_ENUMERATED else [*filter(catalogue.fits, map(relaxed.widen, sets))]
    )
