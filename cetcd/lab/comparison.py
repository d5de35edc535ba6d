"""Many trials, run on any executor and summed up. The numbers do not depend on where they ran."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.lab.simulation import SIMULATED
from cetcd.lab.trials import Outcome, Trial, run_trial
from cetcd.plugin.specs import Guarantee
from cetcd.strategies.schedule import ideal_plays, plays_per_query


@dataclass(frozen=True)
class Entrant:
    """A strategy with an algorithm, and its trials at each horizon: one for each seed."""

    strategy: str
    plugin: str | None
    guarantee: Guarantee
    trials: Mapping[int, Sequence[Trial]]

    @property
    def label(self) -> str:
        return f"{self.strategy} with {self.plugin}" if self.plugin else self.strategy


class Point(msgspec.Struct, frozen=True):
    """The mean regret at one horizon, with the regret of each run."""

    horizon: int
    regret: float
    standard_error: float | None
    runs: list[float]


@dataclass(frozen=True)
class Result:
    """One entrant's results.

    Attributes:
        entrant: The strategy and the algorithm.
        points: The regret at each horizon, in ascending order.
        slope: The slope of log regret on log horizon, or None if it cannot be fitted.
        slope_from: The shortest horizon in that fit.
        curves: The moving average of the rewards at the longest horizon, with a row for each run.
    """

    entrant: Entrant
    points: list[Point]
    slope: float | None
    slope_from: int
    curves: NDArray[np.float64]


def compare(
    entrants: Sequence[Entrant], best: float, executor: Executor, advance: Callable[[int], None]
) -> list[Result]:
    """Run all trials, and return a result for each entrant.

    Regret is measured against a mean reward of `best`. `advance` is called with the number of plays
    of each trial that ends.
    """
    # The longest first, so that no core is left with one of them at the end.
    order = [(horizon, number) for number, each in enumerate(entrants) for horizon in each.trials]
    futures = {
        (horizon, number): [executor.submit(run_trial, t) for t in entrants[number].trials[horizon]]
        for horizon, number in sorted(order, reverse=True)
    }
    plays = {future: horizon for (horizon, _), runs in futures.items() for future in runs}
    try:
        for future in as_completed(plays):
            future.result()
            advance(plays[future])
    finally:
        for future in plays:
            future.cancel()
    return [
        _result(each, best, {h: [f.result() for f in futures[h, number]] for h in each.trials})
        for number, each in enumerate(entrants)
    ]


def _result(entrant: Entrant, best: float, outcomes: Mapping[int, list[Outcome]]) -> Result:
    points = []
    for horizon, runs in sorted(outcomes.items()):
        regrets = np.array([horizon * best - run.earned for run in runs])
        error = float(regrets.std(ddof=1)) / math.sqrt(len(runs)) if len(runs) > 1 else None
        points.append(Point(horizon, float(regrets.mean()), error, regrets.tolist()))
    fitted = [point for point in points if not _is_short_horizon(entrant, point.horizon)]
    fitted = fitted if len(fitted) > 1 else points
    curves = np.array([run.curve for run in outcomes[points[-1].horizon]])
    return Result(entrant, points, _slope(fitted), fitted[0].horizon, curves)


def _is_short_horizon(entrant: Entrant, horizon: int) -> bool:
    """Whether etc must explore less than its formula asks at this horizon.

    It then explores for a fixed share of the time, so its regret is linear and would bias the
    slope.
    """
    lowered = plays_per_query(entrant.guarantee, horizon) < ideal_plays(entrant.guarantee, horizon)
    return SIMULATED[entrant.strategy].capabilities.fixed_schedule and lowered


def _slope(points: Sequence[Point]) -> float | None:
    if len(points) < 2 or min(point.regret for point in points) <= 0:
        return None
    horizons, regrets = np.log([(point.horizon, point.regret) for point in points]).T
    return float(np.polyfit(horizons, regrets, 1)[0])
