"""What the level added to each of a log's rewards, so that a set gets no credit for its hours.

    reward = (its items' effects, and its own) × (hour of the day) × (day of the week) × (stretch)

The parts add up instead where rewards have both signs. Each has a normal prior, under which
neighbouring hours are alike. So sets that took turns can be compared, even if no hour had both.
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
MOST_STRETCHES = 100
# Standard deviations, as shares of the usual reward. The day's is that of its slowest wave.
ITEMS, OWN, DAY, WEEKDAY, STRETCH = 1.0, 0.3, 0.3, 0.1, 0.1
# These bound the time that a fit takes.
STEPS, MOST_ITERATIONS, WORK = 6, 200, 4e6


def _sums(owners: Numbers, values: Numbers, size: int = 0) -> Floats:
    return np.asarray(np.bincount(owners, values, size), float)


class _Term(NamedTuple):
    """Each cell has one of its `levels`. A level's effect is a weighted sum of parameters: the
    sparse matrix of `owners`, `parameters` and `weights` says which."""

    levels: Numbers
    owners: Numbers
    parameters: Numbers
    weights: Floats

    @property
    def size(self) -> int:
        return int(self.parameters.max()) + 1

    def effects(self, theta: Floats) -> Floats:
        effects: Floats = _sums(self.owners, self.weights * theta[self.parameters])
        return effects[self.levels]

    def pull(self, of_cells: Floats, power: int = 1) -> Floats:
        sums = _sums(self.levels, of_cells, self.owners.max() + 1)
        return _sums(self.parameters, self.weights**power * sums[self.owners])


def lifts(
    known: Iterable[Items], sets: Numbers, times: Floats, plays: Numbers, means: Floats
) -> Floats:
    """For each row, per play. `sets` are places in `known`, and a time of 0 is not known."""
    result = np.zeros(len(sets))
    if not (timed := times > 0).all():
        if timed.any():
            result[timed] = lifts(known, sets[timed], times[timed], plays[timed], means[timed])
        return result
    if len(sets) < FEWEST_ROWS or not np.ptp(means) or not np.ptp(times):
        return result
    multiplies, usual = means.min() >= 0 or means.max() <= 0, np.average(means, weights=plays)
    unit = float(usual if multiplies else means.std())
    scaled = (means if multiplies else means - usual) / unit

    count = min(MOST_STRETCHES, math.isqrt(len(sets)) // 2)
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
        _each_alone(cells % 168 // 24, WEEKDAY),
        _each_alone(cells // 168 % count, STRETCH),
    ]
    own, level = _fit(terms, weights, seen, sum_of_squares, len(sets), multiplies=multiplies)
    if multiplies:
        steady, factors = np.exp(own), np.exp(level)
        added = steady * (factors - np.average(factors, weights=weights * steady))
    else:
        added = level - np.average(level, weights=weights)
    lifted: Floats = unit * added[owners]
    return lifted


def _of_sets(levels: Numbers, known: Iterable[Items]) -> _Term:
    """The parameters are a constant, each set's own, and the items'."""
    members = [np.fromiter(items, np.int64) for items in known]
    sizes, own = np.array([*map(len, members)]), np.arange(len(members))
    items = np.unique(np.concatenate(members), return_inverse=True)[1]
    spread = ITEMS / math.sqrt(max(1, sizes.mean()))
    return _Term(
        levels,
        np.concatenate([own, own, own.repeat(sizes)]),
        np.concatenate([0 * own, 1 + own, 1 + len(own) + items]),
        np.repeat([1, OWN, spread], [len(own), len(own), len(items)]),
    )


def _of_hours(levels: Numbers) -> _Term:
    hours, waves = np.divmod(np.arange(24 * 23), 23)
    speeds = 1 + waves // 2
    weights = DAY / speeds**1.5 * np.cos(math.tau * (hours * speeds / 24 - waves % 2 / 4))
    return _Term(levels, hours, waves, weights)


def _each_alone(levels: Numbers, spread: float) -> _Term:
    every = np.arange(levels.max() + 1)
    return _Term(levels, every, every, np.full(len(every), spread))


def _fit(
    terms: list[_Term],
    plays: Floats,
    seen: Floats,
    sum_of_squares: Floats,
    rows: int,
    *,
    multiplies: bool,
) -> tuple[Floats, Floats]:
    """Newton steps to the likeliest effects: the first term's, and the sum of the others'."""
    borders = np.cumsum([term.size for term in terms])
    iterations = int(np.clip(WORK // (len(seen) + len(terms[0].owners)), 10, MOST_ITERATIONS))

    def parts(theta: Floats) -> list[Floats]:
        return [t.effects(own) for t, own in zip(terms, np.split(theta, borders), strict=False)]

    def total(theta: Floats) -> Floats:
        return sum(parts(theta), np.zeros(len(seen)))

    def pull(of_cells: Floats, power: int = 1) -> Floats:
        return np.concatenate([term.pull(of_cells, power) for term in terms])

    def step(theta: Floats) -> Floats:
        fitted = np.exp(total(theta)) if multiplies else total(theta)
        slopes = fitted if multiplies else np.ones(len(seen))
        noise = (
            ((sum_of_squares + plays * (seen - fitted) ** 2).sum() / rows)
            * plays.sum()
            / (plays @ slopes)
        )
        precisions = plays / max(noise, 1e-9)
        change = _solved(
            lambda direction: direction + pull(precisions * slopes * total(direction)),
            pull(precisions * (seen - fitted)) - theta,
            1 + pull(precisions * slopes, 2),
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


def _solved(
    times: Callable[[Floats], Floats], target: Floats, diagonal: Floats, iterations: int
) -> Floats:
    """The vector that a matrix takes to the target, by conjugate gradients."""
    found, left = np.zeros(len(target)), target.copy()
    direction = left / diagonal
    size = first = float(left @ direction)
    for _ in range(iterations):
        if size <= 1e-10 * first:
            break
        moved = times(direction)
        length = size / float(direction @ moved)
        found += length * direction
        left -= length * moved
        last, size = size, float(left @ (left / diagonal))
        direction = left / diagonal + size / last * direction
    return found
