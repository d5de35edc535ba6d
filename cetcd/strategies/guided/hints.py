"""What is known of the items before their plays, and how far that can be trusted.

The effects that rewards have shown are regressed on the features, each with a variance of its own
that the rewards teach. So a useless feature comes to say nothing, and an upside-down one is turned
over. What other cohorts have found is one more feature, and the only one that counts at once.
"""

from __future__ import annotations

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.problem.features import Features
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.variances import stepped

# The usual variances of the part of an effect that a feature explains, and of what none does.
EXPLAINED = 0.05
UNEXPLAINED = 0.01
TRUST_DOUBT = 1.5  # how far their logarithms may stray
CARRIED = 0.5  # the share of an effect in other cohorts that is expected in this one

SCEPTICISM = 3.0  # the log odds against a feature that says anything
TELLING = 0.35  # hints that explain this share of the differences are relied on in full
FAVOURITES = 5.0  # so many sets' worth of the best hinted items stay in the running
FAVOURITE, OUTSIDER = 0.7, 0.02  # the scale of what those, and the others, may yet be worth


class Hints(msgspec.Struct, frozen=True):
    """Each item's prior is moved by its shift, and narrowed to its scale. `shares` are how much of
    the differences between items each feature explains, and `variances` go to the next fit."""

    shifts: Floats = np.zeros(1)
    scales: Floats = np.ones(1)
    shares: list[float] = []
    variances: list[float] = []


class Knowledge(NamedTuple):
    """The features, and the effects that other cohorts have found in the first so many items."""

    features: Features
    shared: list[float]

    def __bool__(self) -> bool:
        return bool(self.features.owners.size or self.shared)

    def weighed(self, seen: Floats, errors: Floats, size: float, variances: list[float]) -> Hints:
        """`seen` are the effects by the rewards alone, and `errors` their variances. All effects
        here are in the model's units. `size` is that of a usual set."""
        if not self:
            return Hints()
        count, shared = len(self.features.names), np.zeros(len(seen))
        if self.shared:
            shared[: len(self.shared)] = CARRIED * (np.array(self.shared) - np.mean(self.shared))
        columns = np.column_stack([self.features.columns, shared / (shared.std() or 1)])
        owners = np.append(self.features.owners, 2 * count)
        fit = _Regression(columns, owners, seen - shared, errors)
        usual = [EXPLAINED] * 2 * count + [UNEXPLAINED / 2 + shared.var() / 4, UNEXPLAINED]
        variances = variances if len(variances) == len(usual) else usual
        for _ in range(3):
            steps = zip(variances, usual, *fit.solve(np.array(variances)), strict=True)
            variances = [stepped(*step, doubt=TRUST_DOUBT) for step in steps]
        # Beside a feature that tells, one that probably does not would only add its noise.
        chances = np.array([fit.chance(owner) for owner in range(2 * count + 1)]) + 1e-6
        fit.solve(np.array(variances) * np.append(chances[:-1] / chances.max(), [1, 1]))

        shifts = shared + fit.left_out
        shifts -= np.median(shifts)
        explained = shifts.var() / (shifts.var() + variances[-1])
        reliance = (1 - np.prod(1 - chances)) * min(1, explained / TELLING)
        parts = [(fit.part(2 * f) + fit.part(2 * f + 1)).var() for f in range(count)]
        whole = sum(parts) + (shared + fit.part(2 * count)).var() + variances[-1]
        shares = [float(part / whole) for part in parts]
        blank = self.features.blank[int(np.argmax(parts))] if count else np.zeros(len(seen), bool)
        return Hints(shifts, _scales(shifts, blank, size) ** reliance, shares, variances)


def _scales(shifts: Floats, blank: NDArray[np.bool_], size: float) -> Floats:
    """If the hints were relied on in full. Items with equal hints share their rank. The best
    feature says nothing against those that are `blank` in it, unless they are many."""
    ordered = np.sort(-shifts)
    ranks = (ordered.searchsorted(-shifts) + ordered.searchsorted(-shifts, "right")) / 2
    ranks[blank] = np.minimum(ranks[blank], blank.sum())
    scales: Floats = OUTSIDER + FAVOURITE / (1 + (ranks / (FAVOURITES * size)) ** 4)
    return scales


class _Regression:
    """Bayesian, and with a constant. The slopes of each owner's columns share one variance."""

    def __init__(
        self, columns: Floats, owners: NDArray[np.intp], seen: Floats, errors: Floats
    ) -> None:
        self._columns, self._owners, self._seen, self._errors = columns, owners, seen, errors

    def solve(self, variances: Floats) -> tuple[Floats, Floats]:
        """For each of these variances, the last being that of what no column explains: how much
        the effects vary in its way, and how much they would if it were right."""
        weights, self._priors = 1 / (self._errors + variances[-1]), variances[self._owners]
        means = weights @ self._columns / weights.sum()
        columns, seen = self._columns - means, self._seen - weights @ self._seen / weights.sum()
        self._doubts = np.linalg.inv((columns.T * weights) @ columns + np.diag(1 / self._priors))
        self._slopes = self._doubts @ (weights * seen @ columns)
        leverages = weights * np.einsum("ij,ij->i", columns @ self._doubts, columns)
        misses = seen - columns @ self._slopes
        # An item's own rewards are in the model already, so they have no say in its hint.
        self.left_out: Floats = seen - misses / (1 - leverages)

        found, expected = (
            np.bincount(self._owners, each, len(variances)).astype(float)
            for each in (self._slopes**2 / self._priors, 1 - self._doubts.diagonal() / self._priors)
        )
        found[-1] = variances[-1] * weights**2 @ misses**2
        expected[-1] = variances[-1] * weights @ (1 - leverages)
        return found, expected

    def chance(self, owner: int) -> float:
        """That its slopes are not all 0, by the ratio of Savage and Dickey."""
        if not (theirs := self._owners == owner).any():
            return 0.0
        slopes, doubts = self._slopes[theirs], self._doubts[np.ix_(theirs, theirs)]
        surprise = slopes @ np.linalg.solve(doubts, slopes)
        narrowing = np.linalg.slogdet(doubts)[1] - np.log(self._priors[theirs]).sum()
        return float(1 + np.tanh(((surprise + narrowing) / 2 - SCEPTICISM) / 2)) / 2

    def part(self, owner: int) -> Floats:
        part: Floats = self._columns @ (self._slopes * (self._owners == owner))
        return part
