"""One Gaussian process over items, sets and the level.

    reward = curve(the effects of a set's items + its cost's + its bend) * (1 + level) + noise

The *bend* is what items do together: sets that are few swaps apart bend alike. The model has a row
for each settled set and then one for each recent stint, and is made linear around a first guess at
each. Every scale comes from the rewards themselves. It is a pure function of evidence and shape.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cetcd.problem.items import Items
from cetcd.strategies.guided import effects
from cetcd.strategies.guided.curve import Curve, Floats
from cetcd.strategies.guided.evidence import Evidence
from cetcd.strategies.guided.hints import Knowledge
from cetcd.strategies.guided.level import Level, numbered, same_set
from cetcd.strategies.guided.variances import stepped

Counts: TypeAlias = NDArray[np.intp]

USUAL_BEND = 0.07  # its variance, over that of the summed effects of a set's items
OWN_SHARE = 0.25  # what a set has beyond the bend that it shares with others
VARIANCE_DOUBT = 0.9  # how far the logarithm of the bend or the noise may stray from the usual


class Shape(msgspec.Struct, frozen=True):
    """What one fit hands to the next: the bend's variance, a first guess at each set's score as
    `base` plus its items' `worths`, and each item's stand-in. The rows may be `noisier` than
    repeats show, since the sets that are repeated are few and good. `trust` is that in hints."""

    bend: float
    base: float
    worths: list[float]
    stand_ins: list[list[float]]
    noisier: float = 1.0
    trust: list[float] = []


class Forecast(NamedTuple):
    """The scores of some sets, and what it takes to work out how they vary together."""

    rows: Floats
    scores: Floats
    near: Floats
    explained: Floats

    @property
    def brought(self) -> Floats:
        """The items of each set that the first lacks."""
        brought: Floats = self.rows * (1 - self.rows[0])
        return brought

    def of(self, places: Counts) -> Forecast:
        return Forecast(*(part[places] for part in self))

    def joined(self, other: Forecast) -> Forecast:
        return Forecast(*map(np.concatenate, zip(self, other, strict=True)))


class Model:
    def __init__(
        self,
        costs: Floats,
        knowledge: Knowledge,
        evidence: Evidence,
        curve: Curve,
        level: Level,
        shape: Shape | None,
    ) -> None:
        self.n, self.curve, self.level, self._knowledge = len(costs), curve, level, knowledge
        stints = evidence.recent
        self.sets = [*evidence.settled, *(stint.items for stint in stints)]
        self.recent = slice(len(evidence.settled), None)
        pairs = [*map(evidence.past, evidence.settled)]
        pairs += [(stint.tally.plays, stint.tally.mean) for stint in stints]
        self.plays, self._means = np.array(pairs, float).T
        self.played = self.rows(self.sets)
        self._costs = costs / (costs.mean() or 1)
        self._usual_cost = (self.played @ self._costs).mean()
        self._folded = np.zeros((2, self.n))
        self._folded[:, list(evidence.folded)] = np.reshape([*evidence.folded.values()], (-1, 2)).T

        spread = max(self._means.var(), evidence.total.variance)
        self.scale = float(spread / curve.slope(np.array(curve.usual)) ** 2)
        self._size = max(1, self.played.sum(axis=1).mean())
        self.unit = math.sqrt(self.scale / self._size)
        # By distance, about as what pairs of items do together would fade.
        self._fading = np.exp(-np.arange(self.n + 3) / self._size)
        self._fading[0] += OWN_SHARE
        self._apart = _apart(self.played, self.played)
        self.shape = self._complete(shape)
        unhinted = knowledge and shape and len(shape.worths) < self.n
        for _ in range(4 if unhinted or not shape else 1):
            self._make_linear()
            self._solve()
            self._reshape()

    def scores(self, sets: Sequence[Items]) -> Floats:
        rows = self.rows(sets)
        bends = self._bends.take(_apart(rows, self.played), mode="clip") @ self.weights
        scores: Floats = self._base + rows @ self.worths + bends
        return scores

    def rewards(self, sets: Sequence[Items]) -> Floats:
        return self.curve.reward(self.scores(sets))

    def forecast(self, sets: Sequence[Items]) -> Forecast:
        rows = self.rows(sets)
        near = self._kernel(rows, self.played)
        scores = self._centre + rows @ self._prior_means + near @ self.weights
        return Forecast(rows, scores, near, near @ self.inverse)

    def covariance(self, left: Forecast, right: Forecast) -> Floats:
        return self._kernel(left.rows, right.rows) - left.explained @ right.near.T

    def gap_variances(self, forecast: Forecast) -> Floats:
        """Of each score less the first."""
        prior = self._features(forecast.rows) ** 2 @ self._prior_variances + self._bends[0]
        own = prior - np.einsum("ij,ij->i", forecast.explained, forecast.near)
        shared = self.covariance(forecast.of(np.arange(1)), forecast)[0]
        gaps: Floats = np.maximum(own + own[0] - 2 * shared, 1e-12 * self.scale)
        return gaps

    def worth_errors(self, leader: Items) -> Floats:
        """The standard error of the reward that each item adds to a set like this one."""
        costs = self.played @ self._costs - self._usual_cost
        told = self.scale * self.inverse @ costs
        of_cost = self.scale * max(0, 1 - costs @ told)
        with_cost = -self._prior_variances[:-2] * (told @ self.played)
        variances = self.doubts + self._costs * (2 * with_cost + self._costs * of_cost)
        variances += 2 * (self._bends[0] - self._bends[1])
        errors: Floats = np.sqrt(variances) * self.curve.slope(self.rewards([leader]))
        return errors

    def without_level(self, count: int) -> tuple[Floats, Floats]:
        """For each of the oldest stints, the plays and the mean that say as much of its set as it
        does. Plays of one set alone say little, since the level may have been anywhere."""
        rows = slice(self.recent.start, self.recent.start + count)
        if not self.level.pace:
            return self.plays[rows], self._means[rows]
        anywhere = 100 * np.outer(self.reach[:count], self.reach[:count])
        inverse = np.linalg.inv(
            np.diag(self._errors[rows]) + self._moving[:count, :count] + anywhere
        )
        same = same_set(self.sets[rows])
        precisions = same @ (inverse * same).sum(axis=1)
        scores = self.fitted[rows] + same @ inverse @ (self._seen - self.fitted)[rows] / precisions
        guesses = self._guesses[rows]
        slopes = self.curve.slope(guesses)
        plays = precisions * self.curve.noise(guesses) / slopes**2 / same.sum(axis=1)
        return plays, guesses + slopes * (scores - self.curve.score(guesses))

    def by_item(self, places: list[int]) -> tuple[Floats, Floats]:
        """What these rows say of each item's effect: a precision, and that times the effect.

        In their place, that leaves every effect where it is, and about as certain.
        """
        rows = self.played[places]
        others = np.maximum((rows @ self.doubts)[:, None] - self.doubts, 0)
        unexplained = self._errors[places, None] + self._bends[0] - self._bends[2] + others
        precisions = (rows / unexplained).sum(axis=0)
        return precisions, precisions * self.effects + self.weights[places] @ rows

    def item_plays(self) -> Floats:
        """Those of folded sets count for as many as would say as much."""
        folded = self._folded[0] * np.median(self._errors * self.plays)
        plays: Floats = self.plays @ self.played + folded
        return plays

    def rows(self, sets: Sequence[Items]) -> Floats:
        rows = np.zeros((len(sets), self.n))
        owners = np.repeat(np.arange(len(sets)), np.fromiter(map(len, sets), np.intp))
        rows[owners, np.fromiter(chain.from_iterable(sets), np.intp)] = 1
        return rows

    def _complete(self, shape: Shape | None) -> Shape:
        """Items that are new since the last fit start as any item would."""
        base = float(self.curve.score(np.array(self.curve.usual)))
        shape = shape or Shape(USUAL_BEND * self.scale, base, [0.0] * self.n, [[], []])
        new = effects.first_stand_ins(self.n - len(shape.stand_ins[0]), self.unit)
        worths = shape.worths + [float(np.median(shape.worths))] * (self.n - len(shape.worths))
        return replace(shape, worths=worths, stand_ins=np.hstack([shape.stand_ins, new]).tolist())

    def _make_linear(self) -> None:
        """Turn rewards into scores, around a guess from each set's items and its own plays."""
        curve, levels = self.curve, np.zeros(len(self.sets))
        levels[self.recent] = self.level.guess
        factors, added = self.level.effects(levels)
        steady = (self._means - added) / factors

        expected = curve.reward(self.shape.base + self.played @ self.shape.worths)
        trust = 2 * curve.noise(expected) / (self.shape.bend * curve.slope(expected) ** 2)
        owners = numbered(self.sets)
        plays, sums = (
            np.bincount(owners, each)[owners] for each in (self.plays, self.plays * steady)
        )
        self._guesses = np.clip((sums + trust * expected) / (plays + trust), curve.low, curve.high)

        slopes = curve.slope(self._guesses)
        self._errors = curve.noise(self._guesses, factors) / self.plays / (slopes * factors) ** 2
        self._errors *= self.shape.noisier
        reach = self.level.reach(self._guesses) / (slopes * factors)
        self._seen = curve.score(self._guesses) + (steady - self._guesses) / slopes + reach * levels
        self.reach: Floats = reach[self.recent]
        self._moving = self.level.covariance * np.outer(self.reach, self.reach)

    def _solve(self) -> None:
        precisions, pulls = np.array(self.shape.stand_ins) + self._folded
        self._prior_means = pulls / precisions
        self._bends = self.shape.bend * self._fading
        self._prior_variances = np.append(1 / precisions, [self.scale, 4 * self.scale])
        beyond = self._seen - self.played @ self._prior_means
        self._centre = beyond.mean()

        observed = self._kernel(self.played, self.played, self._apart)
        np.fill_diagonal(observed, observed.diagonal() * (1 + 1e-10) + self._errors)
        observed[self.recent, self.recent] += self._moving
        self.inverse = np.linalg.inv(observed)
        self.weights: Floats = self.inverse @ (beyond - self._centre)

        self.levels: Floats = self.level.covariance @ (self.reach * self.weights[self.recent])
        self.fitted: Floats = self._seen - self._errors * self.weights
        self.fitted[self.recent] -= self.reach * self.levels
        learned = self._prior_variances * (self.weights @ self._features(self.played))
        self.effects: Floats = self._prior_means + learned[:-2]
        self.worths: Floats = self.effects + learned[-2] * self._costs
        self._base = self._centre + learned[-1] - learned[-2] * self._usual_cost
        explained = np.einsum("ij,ij->j", self.inverse @ self.played, self.played)
        self.doubts: Floats = np.maximum(1 - explained / precisions, 1e-9) / precisions

    def _reshape(self) -> None:
        """One step towards the likeliest bend and noise, and one of expectation propagation."""
        stand_ins, unit = np.array(self.shape.stand_ins), self.unit
        precisions, pulls = seen = effects.by_rewards(stand_ins, self.effects, self.doubts, unit)
        hints = self._knowledge.weighed(
            pulls / precisions / unit, 1 / precisions / unit**2, self._size, self.shape.trust
        )
        stand_ins, self.mixture = effects.propagate(stand_ins, seen, hints, unit)
        self.scales, self.shares = np.broadcast_to(hints.scales, self.n), hints.shares
        running = self.scales >= self.scales.max() / 2
        usual = self.effects[running].var() + self.doubts[running].mean()
        usual *= USUAL_BEND * self._size
        shape, alike = self.shape, self._bends.take(self._apart)
        found, expected = self.weights @ alike @ self.weights, np.vdot(self.inverse, alike)
        bend = stepped(shape.bend, usual, float(found), float(expected), doubt=VARIANCE_DOUBT)
        found, expected = self._errors @ self.weights**2, self._errors @ self.inverse.diagonal()
        noisier = max(
            1.0, stepped(shape.noisier, 1.0, float(found), float(expected), doubt=VARIANCE_DOUBT)
        )
        base = float(np.mean(self.fitted - self.played @ self.worths))
        self.shape = Shape(
            bend, base, self.worths.tolist(), stand_ins.tolist(), noisier, hints.variances
        )

    def _kernel(self, left: Floats, right: Floats, apart: Counts | None = None) -> Floats:
        kernel: Floats = (self._features(left) * self._prior_variances) @ self._features(right).T
        kernel += self._bends.take(_apart(left, right) if apart is None else apart, mode="clip")
        return kernel

    def _features(self, rows: Floats) -> Floats:
        """What a score is linear in: the items, the cost beyond the usual, and a constant."""
        return np.column_stack([rows, rows @ self._costs - self._usual_cost, np.ones(len(rows))])


def _apart(left: Floats, right: Floats) -> Counts:
    """For each pair of sets, how many items only one of them has."""
    ours = np.column_stack([-2 * left, left.sum(axis=1), np.ones(len(left))])
    theirs = np.column_stack([right, np.ones(len(right)), right.sum(axis=1)])
    return (ours.astype(np.float32) @ theirs.astype(np.float32).T).astype(np.intp)
