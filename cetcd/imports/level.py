"""Estimates how much of each reward in a log is due to when it was played.

Removing that part keeps a set from getting credit for its hours. Rows are pooled into *cells* of
one set, one hour of the week and one *period*, which is a quantile range of the log's times. The
model is a generalised linear one. With the mean reward scaled to 1, a cell's mean is

     exp(constant + items' effects + set's own effect + hour of day + day of week + period)

Where rewards have both signs they are standardised, and the link is the identity. Every effect has
a normal prior. The hour's effect is a Fourier series with decaying amplitudes, so neighbouring
hours are alike, and sets that took turns can be compared even if no hour had both. The fit is the
posterior mode under a Poisson (or Gaussian) quasi-likelihood, found by Fisher scoring with
conjugate gradients.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = NDArray[Any]

FEWEST_ROWS = 20
MOST_PERIODS = 100
# A typing error must not pass for a good hour. So rewards are clipped to this multiple of the size
# that this share of them stay within, leaving out those of 0.
WILD = 2
USUAL_SHARE = 0.98
# The priors' standard deviations, as shares of the mean reward; all are tuning constants. ITEMS is
# for all of a set's items together, and DAY for the sinusoid of the lowest frequency.
ITEMS = 1.0
OWN = 0.3
DAY = 0.3
WEEKDAY = 0.1
PERIOD = 0.1
# These bound the time of a fit: its scoring steps, the conjugate-gradient iterations in each step,
# and those iterations times the size of the design.
STEPS = 6
MOST_ITERATIONS = 200
WORK = 4e6


def _sums(owners: Numbers, values: Numbers, size: int = 0) -> Floats:
    """Sum the values by their `owners`, into an array of at least `size` elements."""
    return np.asarray(np.bincount(owners, values, size), float)


class _Term(NamedTuple):
    """One factor of the model, as a linear map X from its parameters to an effect for each cell.

    `levels` gives each cell's level of the factor. The map from parameters to levels is a sparse
    matrix with the rows `owners`, the columns `parameters` and the entries `weights`. The weights
    include the prior's standard deviations, so that each parameter has a standard normal prior.
    """

    levels: Numbers
    owners: Numbers
    parameters: Numbers
    weights: Floats

    @property
    def size(self) -> int:
        return int(self.parameters.max()) + 1

    def effects(self, theta: Floats) -> Floats:
        """Return X·theta, the term's effect in each cell."""
        effects: Floats = _sums(self.owners, self.weights * theta[self.parameters])
        return effects[self.levels]

    def transposed(self, of_cells: Floats, power: int = 1) -> Floats:
        """Return Xᵀ·of_cells, with each entry of X raised to `power`."""
        sums = _sums(self.levels, of_cells, self.owners.max() + 1)
        return _sums(self.parameters, self.weights**power * sums[self.owners])


def level_offsets(
    known: Iterable[Items], sets: Numbers, times: Floats, plays: Numbers, means: Floats
) -> Floats:
    """Return what its time added to each row's mean reward, compared with an average time.

    Each array has an element for each row, and `sets` holds indices into `known`. The offset is 0
    for a row whose time is 0, which means unknown, and for all rows if there are too few to fit.
    """
    result = np.zeros(len(sets))
    if not (timed := times > 0).all():
        if timed.any():
            result[timed] = level_offsets(
                known, sets[timed], times[timed], plays[timed], means[timed]
            )
        return result
    if len(sets) < FEWEST_ROWS or not np.ptp(means) or not np.ptp(times):
        return result
    if len(sizes := np.abs(means[means != 0])):
        largest = WILD * np.quantile(sizes, USUAL_SHARE, method="lower")
        means = means.clip(-largest, largest)
    multiplies = means.min() >= 0 or means.max() <= 0
    usual = np.average(means, weights=plays)
    unit = float(usual if multiplies else means.std())
    scaled = (means if multiplies else means - usual) / unit

    count = min(MOST_PERIODS, math.isqrt(len(sets)) // 2)
    borders = np.quantile(times[:: 1 + len(times) // 10_000], np.arange(1, count) / count)
    keys = (sets.astype(np.int64) * count + np.searchsorted(borders, times)) * 168
    keys += (times // 3600 % 168).astype(np.int64)
    cells, owners = np.unique(keys, return_inverse=True)
    weights = _sums(owners, plays)
    seen = _sums(owners, plays * scaled) / weights
    sum_of_squares = _sums(owners, plays * (scaled - seen[owners]) ** 2)
    terms = [
        _of_sets(cells // 168 // count, known),
        _of_hours(cells % 24),
        _independent(cells % 168 // 24, WEEKDAY),
        _independent(cells // 168 % count, PERIOD),
    ]
    own, level = _fit(terms, weights, seen, sum_of_squares, len(sets), multiplies=multiplies)
    if multiplies:
        steady = np.exp(own)
        factors = np.exp(level)
        added = steady * (factors - np.average(factors, weights=weights * steady))
    else:
        added = level - np.average(level, weights=weights)
    offsets: Floats = unit * added[owners]
    return offsets


def _of_sets(levels: Numbers, known: Iterable[Items]) -> _Term:
    """Return the sets' term. Its parameters are a constant, one for each set and one per item."""
    members = [np.fromiter(items, np.int64) for items in known]
    sizes = np.array([*map(len, members)])
    own = np.arange(len(members))
    items = np.unique(np.concatenate(members), return_inverse=True)[1]
    deviation = ITEMS / math.sqrt(max(1, sizes.mean()))
    return _Term(
        levels,
        np.concatenate([own, own, own.repeat(sizes)]),
        np.concatenate([0 * own, 1 + own, 1 + len(own) + items]),
        np.repeat([1, OWN, deviation], [len(own), len(own), len(items)]),
    )


def _of_hours(levels: Numbers) -> _Term:
    """Return the term for the hour of the day: 23 sinusoids, with amplitude ∝ frequency^−1.5."""
    hours, waves = np.divmod(np.arange(24 * 23), 23)
    frequencies = 1 + waves // 2
    weights = DAY / frequencies**1.5 * np.cos(math.tau * (hours * frequencies / 24 - waves % 2 / 4))
    return _Term(levels, hours, waves, weights)


def _independent(levels: Numbers, deviation: float) -> _Term:
    """Return a term with an independent effect of this standard deviation for each level."""
    every = np.arange(levels.max() + 1)
    return _Term(levels, every, every, np.full(len(every), deviation))


def _fit(
    terms: list[_Term],
    plays: Floats,
    seen: Floats,
    sum_of_squares: Floats,
    rows: int,
    *,
    multiplies: bool,
) -> tuple[Floats, Floats]:
    """Find the posterior mode, and return each cell's effect of the first term and of the rest.

    For each cell, `seen` is its mean reward and `sum_of_squares` the squared deviations from it.
    Each scoring step re-estimates the dispersion from the residuals of all `rows`. Under the log
    link, which `multiplies` selects, a step changes no cell's predictor by more than 1.
    """
    borders = np.cumsum([term.size for term in terms])
    iterations = int(np.clip(WORK // (len(seen) + len(terms[0].owners)), 10, MOST_ITERATIONS))

    def parts(theta: Floats) -> list[Floats]:
        return [t.effects(own) for t, own in zip(terms, np.split(theta, borders), strict=False)]

    def total(theta: Floats) -> Floats:
        return sum(parts(theta), np.zeros(len(seen)))

    def transposed(of_cells: Floats, power: int = 1) -> Floats:
        return np.concatenate([term.transposed(of_cells, power) for term in terms])

    def step(theta: Floats) -> Floats:
        fitted = np.exp(total(theta)) if multiplies else total(theta)
        slopes = fitted if multiplies else np.ones(len(seen))
        noise = (
            ((sum_of_squares + plays * (seen - fitted) ** 2).sum() / rows)
            * plays.sum()
            / (plays @ slopes)
        )
        precisions = plays / max(noise, 1e-9)
        change = _conjugate_gradients(
            lambda direction: direction + transposed(precisions * slopes * total(direction)),
            transposed(precisions * (seen - fitted)) - theta,
            1 + transposed(precisions * slopes, 2),
            iterations,
        )
        return change / max(1.0, float(np.abs(total(change)).max()) * multiplies)

    theta = np.zeros(borders[-1])
    for _ in range(STEPS):
        theta += (change := step(theta))
        if np.abs(total(change)).max() < 0.01:
            break
    own = parts(theta)[0]
    return own, total(theta) - own


def _conjugate_gradients(
    times: Callable[[Floats], Floats], target: Floats, diagonal: Floats, iterations: int
) -> Floats:
    """Solve A·x = target by conjugate gradients, preconditioned with A's `diagonal`.

    `times` multiplies a vector by A, which must be symmetric and positive definite.
    """
    found = np.zeros(len(target))
    residual = target.copy()
    direction = residual / diagonal
    size = float(residual @ direction)
    first = size
    for _ in range(iterations):
        if size <= 1e-10 * first:
            break
        moved = times(direction)
        length = size / float(direction @ moved)
        found += length * direction
        residual -= length * moved
        last = size
        size = float(residual @ (residual / diagonal))
        direction = residual / diagonal + size / last * direction
    return found
