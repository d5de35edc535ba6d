"""The posterior of the Gaussian process: section 2.4.

Notation, for n items, m observations of which the last B are recent blocks, and p queried sets:

    X    (m, n)   design.rows                     the observed sets, as indicator rows
    z    (m,)     observations.values             the pseudo-observations
    D    (m,)     observations.noise_variances    their noise, as a diagonal
    H    (B,)     observations.sensitivities      their derivatives by the level, as a diagonal
    Λ    (B, B)   observations.level_covariance   the level's prior covariance
    μ    (n,)     prior.effect_means              the effects' prior means
    v    (n,)     1 / prior.effect_precisions     the effects' prior variances
    μ₀            prior_constant                  the constant's prior mean
    K    (m, m)   k(X, X) + D + HΛH               the covariance of z
    K⁻¹  (m, m)   inverse
    α    (m,)     weights                         K⁻¹(z − Xμ − μ₀)
    k*   (p, m)   prediction.cross                the kernel between queried and observed sets

This is ordinary regression with a Gaussian process, as in chapter 2 of Rasmussen and Williams
(2006). Everything here is in units of the score, and nothing changes its arguments.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, Integers, set_distances
from cetcd.strategies.guided.model.design import Design
from cetcd.strategies.guided.model.kernel import JITTER, Prior
from cetcd.strategies.guided.model.linearisation import PseudoObservations

# Numerical, eq. (23). An effect's posterior variance is at least this share of its prior's.
LEAST_EFFECT_VARIANCE = 1e-9
# Numerical, eq. (22). A gap's variance is at least this share of the variance of the scores.
LEAST_GAP_VARIANCE = 1e-12


class Prediction(NamedTuple):
    """The posterior means of p sets' scores, and the terms from which their covariances follow."""

    rows: Floats  # (p, n)
    scores: Floats  # (p,)
    cross: Floats  # (p, m): k*
    solved: Floats  # (p, m): k* K⁻¹

    def new_items(self) -> Floats:
        """Return indicator rows of the items that each set has and the first set lacks."""
        new: Floats = self.rows * (1 - self.rows[0])
        return new

    def take(self, places: Integers) -> Prediction:
        return Prediction(*(part[places] for part in self))

    def followed_by(self, other: Prediction) -> Prediction:
        return Prediction(*map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True)
class Posterior:
    """The result of `posterior_of`. Its methods take sets as indicator rows."""

    design: Design
    prior: Prior
    prior_constant: float
    inverse: Floats  # (m, m)
    weights: Floats  # (m,)
    fitted: Floats  # (m,): the means of the observed sets' scores
    levels: Floats  # (B,): the level's means
    effects: Floats  # (n,): the effects' means
    effect_variances: Floats  # (n,)
    total_effects: Floats  # (n,): each effect's mean, plus what the item's cost adds
    intercept: float  # the mean of the empty set's score, without its interaction term

    def scores(self, rows: Floats) -> Floats:
        """Return the means of these sets' scores. This is much quicker than `predict`."""
        distances = set_distances(rows, self.design.rows)
        interactions = self.prior.interaction_kernel(distances) @ self.weights
        scores: Floats = self.intercept + rows @ self.total_effects + interactions
        return scores

    def predict(self, rows: Floats) -> Prediction:
        """Return the means of these sets' scores, eq. (21), ready for the methods below."""
        cross = self.prior.kernel(rows, self.design.rows)
        scores = self.prior_constant + rows @ self.prior.effect_means + cross @ self.weights
        return Prediction(rows, scores, cross, cross @ self.inverse)

    def covariance(self, left: Prediction, right: Prediction) -> Floats:
        """Return the covariance of each score on the left with each on the right: eq. (21)."""
        return self.prior.kernel(left.rows, right.rows) - left.solved @ right.cross.T

    def gap_variances(self, prediction: Prediction) -> Floats:
        """Return the variance of each set's score less the first set's: eq. (22)."""
        explained = np.einsum("ij,ij->i", prediction.solved, prediction.cross)
        variances = self.prior.variances(prediction.rows) - explained
        with_first = self.covariance(prediction.take(np.arange(1)), prediction)[0]
        least = LEAST_GAP_VARIANCE * self.design.score_variance
        of_gaps: Floats = np.maximum(variances + variances[0] - 2 * with_first, least)
        return of_gaps

    def total_effect_variances(self) -> Floats:
        """Return the variance of each item's effect plus its cost's part: eq. (24)."""
        design = self.design
        set_costs = design.rows @ design.costs - design.mean_cost
        slope_weights = design.score_variance * self.inverse @ set_costs
        slope_variance = design.score_variance * max(0, 1 - float(set_costs @ slope_weights))
        with_slope = -self.prior.coefficient_variances[:-2] * (slope_weights @ design.rows)
        of_costs = design.costs * (2 * with_slope + design.costs * slope_variance)
        variances: Floats = self.effect_variances + of_costs
        return variances


def posterior_of(design: Design, prior: Prior, observations: PseudoObservations) -> Posterior:
    """Return the posterior given the observations: eqs. (20) and (23)."""
    rows = design.rows
    recent = design.recent
    residuals = observations.values - rows @ prior.effect_means
    prior_constant = residuals.mean()

    covariance = prior.kernel(rows, rows, design.distances)
    diagonal = covariance.diagonal() * (1 + JITTER) + observations.noise_variances
    np.fill_diagonal(covariance, diagonal)
    covariance[recent, recent] += observations.level_term()
    # A Cholesky factor would not do: the steps on the variances need tr(K⁻¹C) for a dense matrix C,
    # which takes every entry of the inverse. It then also serves each later prediction.
    inverse = np.linalg.inv(covariance).astype(float, copy=False)
    weights = inverse @ (residuals - prior_constant)

    levels = observations.level_covariance @ (observations.sensitivities * weights[recent])
    fitted = observations.values - observations.noise_variances * weights
    fitted[recent] -= observations.sensitivities * levels

    # How far the mean of each coefficient has moved from its prior mean.
    updates = prior.coefficient_variances * (weights @ prior.regressors(rows))
    cost_slope, constant_update = updates[-2:]
    effects = prior.effect_means + updates[:-2]
    explained = np.einsum("ij,ij->j", inverse @ rows, rows) / prior.effect_precisions
    return Posterior(
        design=design,
        prior=prior,
        prior_constant=prior_constant,
        inverse=inverse,
        weights=weights,
        fitted=fitted,
        levels=levels,
        effects=effects,
        effect_variances=np.maximum(1 - explained, LEAST_EFFECT_VARIANCE) / prior.effect_precisions,
        total_effects=effects + cost_slope * design.costs,
        intercept=prior_constant + constant_update - cost_slope * design.mean_cost,
    )
