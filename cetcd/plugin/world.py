"""Builds an environment's world. Whatever goes wrong in it is reported under the plugin's name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cetcd.errors import CetcdError, PluginError
from cetcd.plugin.errors import plugin_error
from cetcd.plugin.registry import read_options
from cetcd.plugin.specs import Environment, World
from cetcd.problem.items import Items


def build_world(
    environment: Environment, options: Mapping[str, str], seed: int, n: int | None = None
) -> World:
    """Build an environment's world, with a `sample` that validates the rewards it returns.

    `options` are the user's texts, and `n` is the number of items wanted.
    """
    name = environment.name
    values = read_options(environment, options)
    try:
        world = environment.build(n, np.random.default_rng(seed), **values)
    except CetcdError:
        raise
    except Exception as error:
        raise plugin_error(name, error) from error
    if not isinstance(world, World):
        raise PluginError(f"plugin {name}: build must return a cetcd.World")
    return map_worlds(world, lambda each: _guarded(name, each))


def map_worlds(world: World, change: Callable[[World], World]) -> World:
    """Return the world with `change` applied to it, and to the world of each of its segments."""
    segments = [replace(each, world=change(each.world)) for each in world.segments]
    return replace(change(world), segments=segments)


def _guarded(name: str, world: World) -> World:
    """Return the world with a `sample` that raises PluginError if it fails or gives bad rewards."""

    def sample(items: Items, plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        try:
            rewards = np.asarray(world.sample(items, plays, rng), float)
        except Exception as error:
            raise plugin_error(name, error) from error
        if rewards.shape != (plays,) or not 0 <= rewards.min() <= rewards.max() <= 1:
            raise PluginError(f"plugin {name}: sample must give one reward in [0, 1] for each play")
        return rewards

    return replace(world, sample=sample)
