"""Plots regret by horizon and reward by play. Bands are one standard error over the seeds."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cetcd.lab.comparison import Result
from cetcd.lab.trials import WINDOW, curve_plays


def write_plots(results: Sequence[Result], best: float, title: str, folder: Path) -> None:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    regret, reward = figure.subplots(1, 2)
    for result in results:
        horizons = np.array([point.horizon for point in result.points])
        slope = "" if result.slope is None else f" (slope {result.slope:.2f})"
        runs = np.array([point.runs for point in result.points]).T
        _band(regret, horizons, runs, result.entrant.label + slope, marker="o")
        _band(reward, curve_plays(horizons[-1]), result.curves, result.entrant.label, marker="")
    regret.set(xscale="log", yscale="log", xlabel="horizon", ylabel="regret")
    reward.axhline(best, color="grey", linestyle="--", label="offline")
    reward.set(xlabel="play", ylabel=f"reward, mean of the last {WINDOW}")
    for axes in (regret, reward):
        axes.grid(alpha=0.25)
        axes.legend(fontsize="small")
    figure.savefig(folder / "regret.png", dpi=90)


def _band(
    axes: Axes, across: NDArray[np.int64], runs: NDArray[np.float64], label: str, marker: str
) -> None:
    """Plot the mean of the rows of `runs`, with a band of one standard error."""
    mean = runs.mean(axis=0)
    error = runs.std(axis=0) / np.sqrt(max(1, len(runs) - 1))
    [line] = axes.plot(across, mean, label=label, marker=marker, markersize=3, linewidth=1)
    axes.fill_between(across, mean - error, mean + error, color=line.get_color(), alpha=0.25, lw=0)
