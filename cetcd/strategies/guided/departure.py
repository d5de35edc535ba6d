"""Whether some of a cohort's segments depart from the rest by enough to be served apart.

The evidence is the *contrasts*: for each set, their mean less that of the rest. Those owe nothing
to the model, or to how good the set is. A contrast that all sets share is only a level.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from cetcd.problem.context import field_of
from cetcd.strategies.guided.cohorts import Cells
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.hints import FAVOURITES
from cetcd.strategies.guided.level import log_densities

FEWEST_PLAYS = 30
MOST_CONTRASTS = 200
DEPARTURES = 2.0 ** np.arange(-4, 1)  # of an item's effect, in units of the rewards' spread
DIFFERENT = 0.15  # the odds, before any rewards, that a cohort's segments are not all alike
CONTAGION = 8.0  # a value's odds are this times those of its field that have left, over the others
LIKELY = 1 / 3
LEARNING = 0.3  # what it costs to learn apart, over the root of the plays times the rivals


class Contrasts:
    """Of a cohort from which some marks have `left`. For each play there are so many `to_come`."""

    def __init__(self, cells: Cells, left: Iterable[int], to_come: float) -> None:
        self._sets, self._to_come = [items for items, row in cells.items() if row], to_come
        rows = [cells[items] for items in self._sets]
        self._owners = np.repeat(np.arange(len(rows)), np.fromiter(map(len, rows), np.intp))
        tallies = [
            (t.plays, t.mean, t.sum_of_squares, t.reports) for row in rows for t in row.values()
        ]
        self._plays, self._means, sums_of_squares, reports = np.reshape(tallies, (-1, 4)).T
        self._places: dict[int, list[int]] = {}
        for place, segment in enumerate(segment for row in rows for segment in row):
            for mark in segment:
                self._places.setdefault(mark, []).append(place)
        places = sorted(self._places.items())
        self.plays = Counter({mark: int(self._plays[cells].sum()) for mark, cells in places})
        self.total = int(self._plays.sum())
        self._left, self._stayed = Counter(map(field_of, left)), Counter(map(field_of, self.plays))

        mean = self._plays @ self._means / max(1, self.total)
        between = self._plays @ (self._means - mean) ** 2
        self._spread = (sums_of_squares.sum() + between) / max(1, reports.sum())
        self._noise = (sums_of_squares.sum() + 3 * self._spread) / ((reports - 1).sum() + 3)
        # Were all alike, this is how noisy each set would be. So one wild reward proves nothing.
        plays, sums = self._by_set(self._plays), self._by_set(self._plays * self._means)
        self._set_means = sums / plays
        apart = self._means - self._set_means[self._owners]
        sums_of_squares, repeats = (
            self._by_set(sums_of_squares + self._plays * apart**2),
            self._by_set(reports) - 1,
        )
        usual = (sums_of_squares.sum() + self._spread) / (repeats.sum() + 1)
        self._noises = (sums_of_squares + 2 * usual) / (repeats + 2)
        self._varied = self._spread > (1e-12 * mean) ** 2

    def leavers(self) -> list[int]:
        """The marks whose segments should be served apart, the surest first."""
        chances = {mark: self._chance(mark) for mark in self.plays}
        return sorted((m for m in chances if chances[m] > LIKELY), key=lambda m: -chances[m])

    def last_large(self) -> list[int]:
        """A mark that has most of the plays, now that others of its field have left."""
        least = max(FEWEST_PLAYS, self.total * 3 / 4)
        return [m for m, plays in self.plays.items() if plays > least and self._left[field_of(m)]]

    def should_leave(self, mark: int) -> bool:
        return self._chance(mark) > LIKELY

    def _chance(self, mark: int) -> float:
        if self.plays[mark] < FEWEST_PLAYS or not self._varied:
            return 0.0
        rows, weights, contrasts = self._shared_sets(mark)
        if not (sets := [self._sets[row] for row in rows]):
            return 0.0
        items = sorted(frozenset().union(*sets))
        held = np.array([[item in each for item in items] for each in sets], float)
        size, means = max(1, held.sum(axis=1).mean()), self._set_means[rows]

        alike = np.diag(self._noises[rows] / weights + 1e-9 * self._spread)
        # A level adds to rewards or multiplies them, and may be of about any size.
        level = alike + self._spread / 4 + np.outer(means, means) / 16
        tastes = self._spread * (held @ held.T / size + np.eye(len(sets)) / 10)
        covariances = np.array([alike, level, *(level + each**2 * tastes for each in DEPARTURES)])
        logs = log_densities(covariances, contrasts).sum(axis=1)
        chances = self._priors(mark) * np.exp(logs - logs.max())
        chances /= chances.sum()

        gap = np.average(contrasts, weights=weights)
        if 8 * self.plays[mark] > self.total and gap**2 > 4 * self._noise:
            return float(1 - chances[0])  # Among the rest, such a level is a great deal of noise.
        rivals = min(len(items), FAVOURITES * size)
        repaying = LEARNING * math.sqrt(rivals / max(1, self.plays[mark] * self._to_come))
        return float(chances[2:] @ (repaying < DEPARTURES))

    def _shared_sets(self, mark: int) -> tuple[list[int], Floats, Floats]:
        """The sets that tell most, the plays that each contrast is worth, and the contrasts."""
        theirs = np.zeros(len(self._plays), bool)
        theirs[self._places[mark]] = True
        plays, sums = (
            np.array([self._by_set(each * side) for side in (theirs, ~theirs)])
            for each in (self._plays, self._plays * self._means)
        )
        weights = plays.prod(axis=0) / plays.sum(axis=0)
        rows = np.argsort(-weights, kind="stable")[: min(MOST_CONTRASTS, np.count_nonzero(weights))]
        means = sums[:, rows] / plays[:, rows]
        return rows.tolist(), weights[rows], means[0] - means[1]

    def _by_set(self, cells: Floats) -> Floats:
        return np.bincount(self._owners, cells).astype(float)

    def _priors(self, mark: int) -> Floats:
        """The odds on no difference, on a level alone, and on each size of departure."""
        odds, field = DIFFERENT / len(self.plays) / 2, field_of(mark)
        departing = odds + CONTAGION * self._left[field] / self._stayed[field]
        return np.array([1, odds, *[departing / len(DEPARTURES)] * len(DEPARTURES)])
