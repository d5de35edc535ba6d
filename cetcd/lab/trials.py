"""One simulated run, as a value that can be sent to another process, and what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.campaign.config.settings import Settings, Simulation
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.lab.worlds import matched_world
from cetcd.plugin.registry import Registry, discover
from cetcd.plugin.specs import World

MOST_PLAYS = 10**8  # A run keeps its rewards, at 8 bytes each.
WINDOW = 100
CURVE_POINTS = 1500


@dataclass(frozen=True)
class Trial:
    """One run of a strategy. The settings give its world, algorithm, horizon and seed."""

    settings: Settings
    strategy: str


@dataclass(frozen=True)
class Outcome:
    """A trial's result: the sum of its plays' true means, and its rewards' moving average."""

    earned: float
    curve: NDArray[np.float64]


def run_trial(trial: Trial) -> Outcome:
    settings = trial.settings
    assert settings.horizon
    ids = tuple(item.id for item in settings.items)
    registry, world = _prepared(msgspec.json.encode(settings.simulation), ids)
    task = settings.task(registry)
    strategy = SIMULATED[trial.strategy]
    earned = 0.0
    batches = []
    for items, rewards in simulate(strategy, task, world, settings.horizon):
        earned += len(rewards) * world.mean(items)
        batches.append(rewards)
    rewards = np.concatenate(batches)
    windows = (rewards[max(0, end - WINDOW) : end] for end in curve_plays(settings.horizon))
    return Outcome(earned, np.array([window.mean() for window in windows]))


def curve_plays(horizon: int) -> NDArray[np.int64]:
    """Return the numbers of the plays at which the moving average is taken."""
    return np.unique(np.linspace(min(WINDOW, horizon), horizon, CURVE_POINTS).astype(np.int64))


@lru_cache(maxsize=4)
def _prepared(simulation: bytes, ids: tuple[str, ...]) -> tuple[Registry, World]:
    """Return the registry and the world. They are cached, because a world is slow to build."""
    registry = discover()
    source = msgspec.json.decode(simulation, type=Simulation)
    return registry, matched_world(registry, source, list(ids))
