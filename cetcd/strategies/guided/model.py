"""A Gaussian process over sets, fitted to each played set's mean reward.

Two sets are alike through the items that they share (each with an effect of its own), through their
costs, and through being few swaps apart, which is what bends the sum of effects where items
overlap. Every scale comes from the rewards themselves, so shifting or stretching them changes
nothing. A model is a pure function of its tallies and its shape.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING, Tallies

Floats: TypeAlias = NDArray[np.float64]

OWN_SHARE = 0.1  # of a set's bend, what no other set tells about
USUAL_BEND = 0.3  # the bend's variance, over that of the summed effects
USUAL_DECAY = 0.1
DOUBT = np.array([1.5, 1.5, 0.7])  # how far each logarithm may stray from the usual
LEAN = 1.5  # towards larger variances: a model that is sure and wrong stops learning
TAILS = 2  # effects follow Student's t, so one great item does not inflate the rest
STEP = 0.4


class Shape(msgspec.Struct, frozen=True):
    """The variances of an effect and of the bend, and how fast the bend fades with distance.

    `relevance` scales each item's effect. `plays` and `sets` are what it was tuned on.
    """

    effect: float
    bend: float
    decay: float
    relevance: list[float]
    plays: int = 0
    sets: int = 0


class _Likeness(NamedTuple):
    """What two lists of sets have in common, pair by pair. Tuning tries many shapes on one."""

    shared: Floats
    by_cost: Floats
    apart: NDArray[np.intp]

    def kernel(self, shape: Shape) -> Floats:
        bends = shape.bend * np.exp(-shape.decay * np.arange(self.apart.max() + 1))
        bends[0] *= 1 + OWN_SHARE
        kernel: Floats = bends.take(self.apart)
        kernel += self.by_cost
        kernel += shape.effect * self.shared
        return kernel


class Model:
    def __init__(self, costs: Floats, tallies: Tallies, shape: Shape | None, *, tune: bool) -> None:
        self.n, self.sets = (n := len(costs)), list(tallies)
        self._costs = costs / (costs.mean() or 1)
        plays, reports, means, scatters = np.array(
            [(tally.plays, tally.reports, tally.mean, tally.scatter) for tally in tallies.values()]
        ).T
        self.plays: Floats = plays
        total = sum(tallies.values(), NOTHING)
        # The spread of all rewards stands in for the noise of sets that have not been repeated.
        repeats, guesses = total.reports - len(tallies), 3 + np.count_nonzero(reports == 1) / 2
        spread = total.scatter / total.reports
        self.noise = float((scatters.sum() + guesses * spread) / (repeats + guesses))
        self.errors: Floats = self.noise / self.plays
        self.means: Floats = means
        self._level = means.mean()
        self._scale = float(max(means.var(), self.errors.mean()))
        self._played = self._rows(self.sets)
        self.size = max(1.0, float(self._played.sum(axis=1).mean()))
        self._usual_cost = (self._played @ self._costs).mean()

        usual = self._scale / self.size, self._scale * USUAL_BEND, USUAL_DECAY
        self.shape = shape if shape and len(shape.relevance) == n else Shape(*usual, [1.0] * n)
        grown = total.plays >= 1.3 * self.shape.plays or len(tallies) >= 1.15 * self.shape.sets
        if grown and (tune or self.shape is not shape):
            self._tune(total.plays)
        self._solve()

    def predict(self, sets: Sequence[Items]) -> tuple[Floats, Floats]:
        """Each set's expected reward, and the variance of that."""
        rows = self._rows(sets)
        near = self._kernel(rows, self._played)
        prior = self._scale * (1 + self._dearness(rows) ** 2)
        prior += rows @ self._effects() + self.shape.bend * (1 + OWN_SHARE)
        doubt = prior - np.einsum("ij,ij->i", near @ self._inverse, near)
        return self._level + near @ self._weights, np.maximum(doubt, self._scale * 1e-12)

    def covariance(self, sets: Sequence[Items]) -> Floats:
        rows = self._rows(sets)
        near = self._kernel(rows, self._played)
        return self._kernel(rows, rows) - near @ self._inverse @ near.T

    def item_effects(self) -> tuple[Floats, Floats]:
        """Each item's effect beyond what its cost explains, and the variance of that."""
        prior = self._effects()
        explained = np.einsum("ij,ij->j", self._inverse @ self._played, self._played)
        return prior * (self._weights @ self._played), np.maximum(prior - prior**2 * explained, 0)

    def left_out(self) -> tuple[Floats, Floats]:
        """What `predict` would say of each played set, had it never been played."""
        precision = self._inverse.diagonal()
        return self.means - self._weights / precision, np.maximum(
            1 / precision - self.errors, self._scale * 1e-12
        )

    def _solve(self) -> None:
        likeness = self._likeness(self._played, self._played)
        self._inverse = np.linalg.inv(self._observed(self.shape, likeness))
        self._weights: Floats = self._inverse @ (self.means - self._level)
        self.fitted: Floats = self.means - self.errors * self._weights

    def _tune(self, plays: int) -> None:
        """Step each constant while that makes the rewards likelier, then reweigh the items."""
        likeness = self._likeness(self._played, self._played)
        best, misfit = self.shape, self._misfit(self.shape, likeness)
        for name in ("effect", "bend", "decay"):
            for factor in (math.exp(STEP), math.exp(-STEP)):
                start = best
                while True:
                    moved = msgspec.structs.replace(best, **{name: getattr(best, name) * factor})
                    if not (lower := self._misfit(moved, likeness)) < misfit:
                        break
                    best, misfit = moved, lower
                if best is not start:
                    break
        self.shape = msgspec.structs.replace(best, plays=plays, sets=len(self.sets))
        for _ in range(2):
            self._solve()
            effects, variances = self.item_effects()
            relevance = (TAILS + (effects**2 + variances) / best.effect) / (TAILS + 1)
            self.shape = msgspec.structs.replace(self.shape, relevance=relevance.tolist())

    def _misfit(self, shape: Shape, likeness: _Likeness) -> float:
        """The negative log of the marginal likelihood times the prior on the shape."""
        # With the gaps as a border, one factorisation also solves for them, in its last row.
        bordered = np.full((len(self.sets) + 1,) * 2, 1e30)
        bordered[:-1, :-1] = self._observed(shape, likeness)
        bordered[-1, :-1] = bordered[:-1, -1] = self.means - self._level
        root = np.linalg.cholesky(bordered)
        summed = shape.effect * self.size
        strays = np.log(
            [summed / self._scale, shape.bend / summed / USUAL_BEND, shape.decay / USUAL_DECAY]
        )
        squares = np.square(root[-1, :-1]).sum() + np.square(strays / DOUBT).sum()
        lean = LEAN * (math.log(shape.effect) + math.log(shape.bend))
        return float(squares / 2 + np.log(root.diagonal()[:-1]).sum() - lean)

    def _observed(self, shape: Shape, likeness: _Likeness) -> Floats:
        kernel = likeness.kernel(shape)
        np.fill_diagonal(kernel, kernel.diagonal() * (1 + 1e-10) + self.errors)
        return kernel

    def _kernel(self, left: Floats, right: Floats) -> Floats:
        return self._likeness(left, right).kernel(self.shape)

    def _likeness(self, left: Floats, right: Floats) -> _Likeness:
        apart = left.sum(axis=1)[:, None] + right.sum(axis=1) - 2 * left @ right.T
        by_cost = self._scale * (1 + np.outer(self._dearness(left), self._dearness(right)))
        shared = (left * np.array(self.shape.relevance)) @ right.T
        return _Likeness(shared, by_cost, apart.astype(np.intp))

    def _dearness(self, rows: Floats) -> Floats:
        """How much more than usual each set costs, counted in average items."""
        dearness: Floats = rows @ self._costs - self._usual_cost
        return dearness

    def _effects(self) -> Floats:
        effects: Floats = self.shape.effect * np.array(self.shape.relevance)
        return effects

    def _rows(self, sets: Sequence[Items]) -> Floats:
        rows = np.zeros((len(sets), self.n))
        owners = np.repeat(np.arange(len(sets)), [len(items) for items in sets])
        rows[owners, np.fromiter(chain.from_iterable(sets), np.intp)] = 1
        return rows
