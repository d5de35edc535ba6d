"""Turns mean rewards into normal observations of the scores: eqs. (17) and (18).

The link function is expanded to first order, as in a step of iteratively reweighted least squares.
This is the only place where the likelihood enters the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, set_labels
from cetcd.strategies.guided.model.design import Design
from cetcd.strategies.guided.model.level import Level
from cetcd.strategies.guided.model.likelihood import Likelihood

# Tuning, eq. (17). The additive prediction has this multiple of the interaction term's precision.
PREDICTION_WEIGHT = 2


@dataclass(frozen=True)
class PseudoObservations:
    """Each of m `values` is its set's score, plus its sensitivity times the level, plus noise.

    Only the last B observations, which are the recent blocks, have a level.
    """

    values: Floats  # (m,): z
    noise_variances: Floats  # (m,): the diagonal of D
    sensitivities: Floats  # (B,): the diagonal of H
    level_covariance: Floats  # (B, B): Λ
    expansion_points: Floats  # (m,): the mean rewards around which the link was expanded

    def level_term(self) -> Floats:
        """Return HΛH, the covariance that the level adds to the recent blocks' values."""
        return self.level_covariance * np.outer(self.sensitivities, self.sensitivities)


def linearise(
    design: Design,
    likelihood: Likelihood,
    level: Level,
    additive_scores: Floats,
    interaction_variance: float,
    noise_inflation: float,
) -> PseudoObservations:
    """Return the pseudo-observations for a design.

    `additive_scores` are the previous fit's scores of the observed sets without their interaction
    terms. Each set's expansion point lies between that prediction and the set's own mean reward.
    """
    link = likelihood.link
    levels = np.zeros(len(design.sets))
    levels[design.recent] = level.estimate
    factors = link.level_factors(levels)
    adjusted_means = (design.means - link.level_shifts(levels)) / factors

    # Eq. (17).
    predicted = link.reward(additive_scores)
    prediction_variances = interaction_variance * link.slope(predicted) ** 2
    prior_plays = PREDICTION_WEIGHT * likelihood.variance(predicted) / prediction_variances
    labels = set_labels(design.sets)
    set_plays = np.bincount(labels, design.plays)[labels]
    set_sums = np.bincount(labels, design.plays * adjusted_means)[labels]
    points = (set_sums + prior_plays * predicted) / (set_plays + prior_plays)
    points = np.clip(points, link.low, link.high)

    # Eq. (18).
    slopes = link.slope(points)
    noise_variances = likelihood.variance(points, factors) / design.plays / (slopes * factors) ** 2
    sensitivities = link.level_sensitivities(points) / (slopes * factors)
    return PseudoObservations(
        values=link.score(points) + (adjusted_means - points) / slopes + sensitivities * levels,
        noise_variances=noise_variances * noise_inflation,
        sensitivities=sensitivities[design.recent],
        level_covariance=level.covariance,
        expansion_points=points,
    )
