"""Tests whether the segments with one mark differ enough from their cohort to be served apart.

The evidence is a *contrast* for each set: its mean in those segments less its mean in the others,
eq. (52). Contrasts do not depend on the model, or on how good a set is. The test is a Bayesian
comparison of four kinds of hypothesis, eq. (53): no difference, a difference of level alone,
departures of all the items' effects, and a large departure of one item's.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cetcd.problem.context import field_of
from cetcd.problem.items import Items
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.densities import log_densities
from cetcd.strategies.guided.model.features import FAVOURED_SETS
from cetcd.strategies.guided.model.likelihood import LEAST_RELATIVE_SPREAD
from cetcd.strategies.guided.segments.cohorts import Cells

# Tuning, section 6. A mark is tested, and a cohort is modelled, only with so many plays.
FEWEST_PLAYS = 30
# Limit, eq. (52). The sets whose contrasts are used.
MOST_CONTRASTS = 200
# Tuning, eq. (52). The degrees of freedom with which a set's variance is shrunk to the pooled
# variance.
SET_PRIOR_DEGREES = 2
# Tuning, section 6. The same for the variance within cells, which is shrunk to that of all rewards.
CELL_PRIOR_DEGREES = 3
# Numerical, eq. (53). This share of the rewards' variance is added to the diagonal.
CONTRAST_JITTER = 1e-9
# Tuning, eq. (53). The variance of a level that adds, over that of the rewards, and the
# variance of a level that multiplies.
ADDED_LEVEL_VARIANCE = 0.25
MULTIPLIED_LEVEL_VARIANCE = 0.0625
# Tuning, eq. (53). The sizes of departure, in standard deviations of the rewards. A set's
# own departure has the variance of its items' together, over the divisor.
DEPARTURE_SIZES = 2.0 ** np.arange(-4, 1)
OWN_DEPARTURE_DIVISOR = 10
# Tuning, eq. (53). The size of one item's departure, in standard deviations of the rewards or of
# the sets' means, whichever are larger.
LONE_DEPARTURE_SIZE = 2
# Tuning, eq. (53). The prior odds that a cohort's segments are not all alike, and the
# further odds on a mark for each mark of its field that has left, over those that have stayed.
DIFFERENCE_ODDS = 0.15
SAME_FIELD_ODDS = 8.0
# Tuning, eq. (54). Segments leave when the probability is above this.
SPLIT_PROBABILITY = 1 / 3
# Tuning, eq. (54). The regret of learning apart, over the root of the plays times the items.
LEARNING_COST = 0.3
# Tuning, eq. (54). A difference of level alone is reason to leave if the mark has this share
# of the plays, and the mean contrast is so many standard deviations of the noise.
LARGE_LEVEL_SHARE = 0.125
LARGE_LEVEL_DEVIATIONS = 2
# Tuning, section 6. A mark with this share of a cohort's plays dominates it.
DOMINANT_SHARE = 0.75


class Contrasts:
    """The tests for one cohort, given its cells and the marks that `have_left` it.

    `to_come` is the number of future plays that are expected for each play so far.
    """

    def __init__(self, cells: Cells, have_left: Iterable[int], to_come: float) -> None:
        self._to_come = to_come
        self._sets = [items for items, row in cells.items() if row]
        rows = [cells[items] for items in self._sets]

        # These arrays have an entry for each cell.
        self._set_of_cell = np.repeat(np.arange(len(rows)), np.fromiter(map(len, rows), np.intp))
        tallies = [
            (t.plays, t.mean, t.sum_of_squares, t.reports) for row in rows for t in row.values()
        ]
        self._plays, self._means, sums_of_squares, reports = np.reshape(tallies, (-1, 4)).T

        self._cells_of_mark: dict[int, list[int]] = {}
        for place, segment in enumerate(segment for row in rows for segment in row):
            for mark in segment:
                self._cells_of_mark.setdefault(mark, []).append(place)
        self.mark_plays = {
            mark: int(self._plays[places].sum())
            for mark, places in sorted(self._cells_of_mark.items())
        }
        self.total_plays = int(self._plays.sum())
        self._left_by_field = Counter(map(field_of, have_left))
        self._stayed_by_field = Counter(map(field_of, self.mark_plays))

        mean = self._plays @ self._means / max(1, self.total_plays)
        between_cells = self._plays @ (self._means - mean) ** 2
        self._variance = (sums_of_squares.sum() + between_cells) / max(1, reports.sum())
        self._is_varied = self._variance > (LEAST_RELATIVE_SPREAD * mean) ** 2
        within_cells = sums_of_squares.sum() + CELL_PRIOR_DEGREES * self._variance
        self.cell_noise = within_cells / ((reports - 1).sum() + CELL_PRIOR_DEGREES)

        # Each set has the noise that it would have if all segments were alike. One wild reward
        # therefore raises its own set's noise, and proves nothing.
        self._set_means = self._sum_by_set(self._plays * self._means) / self._sum_by_set(
            self._plays
        )
        offsets = self._means - self._set_means[self._set_of_cell]
        within_sets = self._sum_by_set(sums_of_squares + self._plays * offsets**2)
        degrees = self._sum_by_set(reports) - 1
        pooled = (within_sets.sum() + self._variance) / (degrees.sum() + 1)
        self._set_noises = (within_sets + SET_PRIOR_DEGREES * pooled) / (
            degrees + SET_PRIOR_DEGREES
        )

    def departing_marks(self) -> list[int]:
        """Return the marks whose segments should be served apart, the most probable first."""
        probabilities = {mark: self.probability(mark) for mark in self.mark_plays}
        departing = [mark for mark in probabilities if probabilities[mark] > SPLIT_PROBABILITY]
        return sorted(departing, key=lambda mark: -probabilities[mark])

    def dominant_marks(self) -> list[int]:
        """Return the marks that have most of the plays, if others of their field have left."""
        least = max(FEWEST_PLAYS, DOMINANT_SHARE * self.total_plays)
        return [
            mark
            for mark, plays in self.mark_plays.items()
            if plays > least and self._left_by_field[field_of(mark)]
        ]

    def probability(self, mark: int) -> float:
        """Return the probability that serving this mark's segments apart pays: eq. (54)."""
        plays = self.mark_plays.get(mark, 0)
        if plays < FEWEST_PLAYS or not self._is_varied:
            return 0.0
        places, weights, contrasts = self._contrasts(mark)
        if not (sets := [self._sets[place] for place in places]):
            return 0.0
        items = sorted(frozenset().union(*sets))
        rows = np.array([[item in each for item in items] for each in sets], float)
        set_size = max(1, rows.sum(axis=1).mean())
        covariances = self._covariances(places, weights, rows @ rows.T / set_size)
        logs = log_densities(covariances, contrasts).sum(axis=1)
        lone = [
            logs[base] + self._log_lone_factor(covariances[base], rows, contrasts)
            for base in (0, 1)
        ]
        logs = np.append(logs, np.logaddexp(*lone) - math.log(2))
        posterior = self._prior_odds(mark) * np.exp(logs - logs.max())
        posterior /= posterior.sum()

        mean_contrast = np.average(contrasts, weights=weights)
        is_large = mean_contrast**2 > LARGE_LEVEL_DEVIATIONS**2 * self.cell_noise
        if is_large and plays > LARGE_LEVEL_SHARE * self.total_plays:
            return float(1 - posterior[0])  # Such a level would add much noise to the cohort.
        contenders = min(len(items), FAVOURED_SETS * set_size)
        break_even = LEARNING_COST * math.sqrt(contenders / max(1, plays * self._to_come))
        return float(posterior[2:] @ (break_even < np.append(DEPARTURE_SIZES, LONE_DEPARTURE_SIZE)))

    def by_set(self, mark: int) -> dict[Items, tuple[float, float]]:
        """Return the weight and the contrast of each of the most informative sets."""
        places, weights, contrasts = self._contrasts(mark)
        pairs = zip(weights.tolist(), contrasts.tolist(), strict=True)
        return dict(zip((self._sets[place] for place in places), pairs, strict=True))

    def _log_lone_factor(self, covariance: Floats, rows: Floats, contrasts: Floats) -> float:
        """Return the log Bayes factor for one unknown item's departure on top of this covariance.

        Each item adds a term of rank one, so one solve serves them all.
        """
        variance = LONE_DEPARTURE_SIZE**2 * max(self._variance, self._set_means.var())
        solved = np.linalg.solve(covariance, rows)
        widening = 1 + variance * (rows * solved).sum(axis=0)
        logs = (variance * (contrasts @ solved) ** 2 / widening - np.log(widening)) / 2
        return float(np.logaddexp.reduce(logs, initial=-np.inf) - math.log(max(1, len(logs))))

    def _contrasts(self, mark: int) -> tuple[list[int], Floats, Floats]:
        """Return the places of the most informative sets, their weights and their contrasts."""
        marked = np.zeros(len(self._plays), bool)
        marked[self._cells_of_mark[mark]] = True
        sides = (marked, ~marked)
        plays = np.array([self._sum_by_set(self._plays * side) for side in sides])
        sums = np.array([self._sum_by_set(self._plays * self._means * side) for side in sides])
        weights = plays.prod(axis=0) / plays.sum(axis=0)
        count = min(MOST_CONTRASTS, np.count_nonzero(weights))
        places = np.argsort(-weights, kind="stable")[:count]
        means = sums[:, places] / plays[:, places]
        return places.tolist(), weights[places], means[0] - means[1]

    def _covariances(self, places: list[int], weights: Floats, overlaps: Floats) -> Floats:
        """Return the contrasts' covariance under each hypothesis, in the order of `_prior_odds`."""
        means = self._set_means[places]
        alike = np.diag(self._set_noises[places] / weights + CONTRAST_JITTER * self._variance)
        level = alike + ADDED_LEVEL_VARIANCE * self._variance
        level += MULTIPLIED_LEVEL_VARIANCE * np.outer(means, means)
        departures = self._variance * (overlaps + np.eye(len(places)) / OWN_DEPARTURE_DIVISOR)
        return np.array([alike, level, *(level + size**2 * departures for size in DEPARTURE_SIZES)])

    def _prior_odds(self, mark: int) -> Floats:
        """Return the odds on no difference, a level, each size of departure, and one item's."""
        field = field_of(mark)
        odds = DIFFERENCE_ODDS / len(self.mark_plays) / 2
        of_field = SAME_FIELD_ODDS * self._left_by_field[field] / self._stayed_by_field[field]
        sizes = len(DEPARTURE_SIZES)
        return np.array([1, odds, *[(odds + of_field) / sizes] * sizes, odds])

    def _sum_by_set(self, of_cells: Floats) -> Floats:
        return np.bincount(self._set_of_cell, of_cells).astype(float)
