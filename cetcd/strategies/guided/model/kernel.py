"""The normal prior of the sets' scores: eqs. (5), (7) and (19).

    score(S) = the sum of S's item effects + slope * (cost of S − mean cost) + constant + ψ(S)

The first three terms give a linear kernel. The interaction term ψ is what items do together. Its
covariance falls exponentially with the size of two sets' symmetric difference, and has a nugget.
Chapter 4 of Rasmussen and Williams (2006) describes such kernels and their sums.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, Integers, set_distances
from cetcd.strategies.guided.model.design import Design

# Tuning, eq. (7). The interaction variance that a set shares with no other set, over
# the variance that it does share.
NUGGET = 0.25
# Tuning, eq. (5). The prior variance of the constant, over the variance of the scores.
CONSTANT_VARIANCE = 4
# Numerical, eq. (20). The share that is added to the diagonal of a matrix before it is solved.
JITTER = 1e-10
# Theory, eq. (34). The size of the symmetric difference of sets that are one swap apart.
SWAP_DISTANCE = 2


@dataclass(frozen=True)
class Prior:
    """The prior of the scores for n items. Its methods take sets as indicator rows."""

    effect_means: Floats  # (n,): μ
    effect_precisions: Floats  # (n,): 1 / v
    coefficient_variances: Floats  # (n + 2,): of the effects, the cost's slope and the constant
    interaction_by_distance: Floats  # κ(0), κ(1), ...
    costs: Floats  # (n,)
    mean_cost: float

    def regressors(self, rows: Floats) -> Floats:
        """Return what a score is linear in: the items, the centred cost, and a column of ones."""
        return np.column_stack([rows, rows @ self.costs - self.mean_cost, np.ones(len(rows))])

    def interaction_kernel(self, distances: Integers) -> Floats:
        """Return the covariance of the interaction terms of sets that are so far apart."""
        return self.interaction_by_distance.take(distances, mode="clip")

    def kernel(self, left: Floats, right: Floats, distances: Integers | None = None) -> Floats:
        """Return k(S, T) for each pair of sets. Pass their `distances` if those are at hand."""
        weighted = self.regressors(left) * self.coefficient_variances
        kernel: Floats = weighted @ self.regressors(right).T
        if distances is None:
            distances = set_distances(left, right)
        kernel += self.interaction_kernel(distances)
        return kernel

    def variances(self, rows: Floats) -> Floats:
        """Return k(S, S) for each set."""
        linear = self.regressors(rows) ** 2 @ self.coefficient_variances
        variances: Floats = linear + self.interaction_by_distance[0]
        return variances


def prior_of(design: Design, sites: Floats, interaction_variance: float) -> Prior:
    """Return the prior in which each effect is its EP site times its marginalised factor."""
    precisions, weighted_means = sites + design.marginalised
    distances = np.arange(design.item_count + 1 + SWAP_DISTANCE)
    correlations = np.exp(-distances / design.set_size)
    correlations[0] += NUGGET
    of_slope_and_constant = [design.score_variance, CONSTANT_VARIANCE * design.score_variance]
    return Prior(
        effect_means=weighted_means / precisions,
        effect_precisions=precisions,
        coefficient_variances=np.append(1 / precisions, of_slope_and_constant),
        interaction_by_distance=interaction_variance * correlations,
        costs=design.costs,
        mean_cost=design.mean_cost,
    )
