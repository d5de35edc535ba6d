"""The level that all sets' rewards share, and how fast it moves.

It wanders about 0 and multiplies rewards by one plus itself, or adds to them if they have both
signs. Time is counted in plays. Its pace is judged only from sets that were played more than once,
each with a mean of its own: a model would take the gains of learning for a rising level.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items
from cetcd.strategies.guided.curve import Curve, Floats
from cetcd.strategies.guided.evidence import Evidence

# The variance that the level gains in a play, over that of a play's noise. The first is at rest.
PACES = np.array([0, *np.geomspace(1e-6, 0.3, 8)])
SWING = 0.3  # its standard deviation
DARKEST = 0.02  # the factor in an outage, when plays tell next to nothing of the gaps
HEAD_START = 4.0  # the log odds on a level at rest


def first_odds() -> list[float]:
    return [0.0] + [-HEAD_START] * (len(PACES) - 1)


def turn_length(pace: int) -> int:
    """The plays in which the level moves by about the standard error of their mean."""
    return int(PACES[pace] ** -0.5)


class Level:
    """`odds` are the log odds on each pace, from the stints that have been settled.

    `covariance` is that of the level over the recent stints, and `guess` its likeliest values.
    """

    def __init__(self, evidence: Evidence, curve: Curve, odds: list[float]) -> None:
        self._curve, self._odds, stints = curve, np.array(odds), evidence.recent
        plays = np.array([stint.tally.plays for stint in stints], float)
        means = np.array([stint.tally.mean for stint in stints])
        had, old = np.reshape([evidence.past(stint.items) for stint in stints], (-1, 2)).T
        # A set is played again because it was lucky, so a mean of few plays is likely too high.
        had *= had >= had.max(initial=0) / 4
        same = same_set([stint.items for stint in stints])
        own = (had * old + same @ (plays * means)) / (had + same @ plays)
        usual = float(curve.noise(curve.usual))
        noise = np.maximum(curve.noise(own), usual)
        reach = self.reach(own)

        unit = abs(curve.usual) if curve.one_signed else self._additive
        covariances = _wandering(plays, PACES * usual / unit**2)
        doubt = np.where(
            had > 0, noise / np.maximum(had, 1e-9), 100 * max(usual, evidence.total.variance)
        )
        observed = same * doubt + np.diag(noise / plays) + covariances * np.outer(reach, reach)
        observed *= 1 + 1e-10 * np.eye(len(plays))
        surprises = means - np.where(had > 0, old, own)
        self._likelihoods = log_densities(observed, surprises)
        self.pace = int((self._odds + self._likelihoods.sum(axis=1)).argmax())
        self.covariance: Floats = covariances[self.pace]
        weights = np.linalg.solve(observed[self.pace], surprises)
        guess = self.covariance @ (reach * weights)
        self.guess: Floats = self.factor(guess) - 1 if curve.one_signed else guess
        if self.pace and not evidence.settled:
            # With no past to hold it, a level that is high throughout could pass for the gaps.
            common = self.covariance @ plays
            self.covariance = self.covariance - np.outer(common, common) / (common @ plays)

    def reach(self, rewards: Floats) -> Floats:
        """What a level of 1 adds to these rewards."""
        curve = self._curve
        if not curve.one_signed:
            return np.full(rewards.shape, self._additive)
        return np.copysign(np.maximum(np.abs(rewards), abs(curve.usual) / 4), curve.usual)

    def factor(self, levels: Floats) -> Floats:
        """By how much these levels stretch the gaps between sets."""
        return np.maximum(1 + levels * self._curve.one_signed, DARKEST)

    def effects(self, levels: Floats) -> tuple[Floats, Floats]:
        """What rewards are multiplied by at these levels, and what is then added to them."""
        return self.factor(levels), levels * (0 if self._curve.one_signed else self._additive)

    def odds_after(self, stints: int) -> list[float]:
        """No pace is ever ruled out, so that a level that starts to move is soon followed."""
        odds = self._odds + self._likelihoods[:, :stints].sum(axis=1)
        bounded: list[float] = np.maximum(odds - odds.max(), -3 * HEAD_START).tolist()
        return bounded

    @property
    def _additive(self) -> float:
        return (self._curve.high - self._curve.low) / 2


def numbered(sets: list[Items]) -> NDArray[np.intp]:
    """Equal sets get equal numbers."""
    numbers = {items: place for place, items in enumerate(sets)}
    return np.array([numbers[items] for items in sets], np.intp)


def same_set(sets: list[Items]) -> NDArray[np.bool_]:
    same: NDArray[np.bool_] = np.equal.outer(*[numbered(sets)] * 2)
    return same


def _wandering(plays: Floats, steps: Floats) -> Floats:
    """For each variance of a step, the covariance of an Ornstein-Uhlenbeck process's averages over
    stints of these lengths, end to end."""
    rates = np.clip(steps / (2 * SWING**2), 1e-12, 0.1)[:, None]
    ends, spans = np.cumsum(plays), rates * plays
    apart = np.maximum(
        np.maximum.outer(ends - plays, ends - plays) - np.minimum.outer(ends, ends), 0
    )
    kept = -np.expm1(-spans) / spans
    covariances = np.exp(-rates[..., None] * apart) * kept[:, :, None] * kept[:, None, :]
    within = np.where(spans < 1e-4, 1 - spans / 3, 2 * (1 - kept) / spans)
    covariances[:, *np.diag_indices(len(plays))] = within
    scaled: Floats = covariances * np.minimum(steps[:, None] / (2 * rates), SWING**2)[..., None]
    return scaled


def log_densities(covariances: Floats, values: Floats) -> Floats:
    """Of each value given those before it, under each covariance."""
    # With the values as a border, one factorisation also solves for them, in its last row.
    bordered = np.full((len(covariances), len(values) + 1, len(values) + 1), 1e300)
    bordered[:, :-1, :-1] = covariances
    bordered[:, -1, :-1] = bordered[:, :-1, -1] = values
    roots = np.linalg.cholesky(bordered)
    densities: Floats = -np.log(np.einsum("pii->pi", roots)[:, :-1]) - roots[:, -1, :-1] ** 2 / 2
    return densities
