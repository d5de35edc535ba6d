"""Bayesian linear regression with one prior variance for each group of columns: eq. (30).

That is automatic relevance determination by group. The shapes are for n targets and p columns.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, Integers


@dataclass(frozen=True)
class Regression:
    """The posterior of the slopes, and the terms that `variance_step` needs for each variance."""

    columns: Floats  # (n, p)
    groups: Integers  # (p,): the group of each column
    prior_variances: Floats  # (p,)
    slopes: Floats  # (p,): the posterior means
    covariance: Floats  # (p, p): the posterior covariance
    left_out: Floats  # (n,): each centred target, as the other targets predict it
    quadratic_forms: Floats  # (groups + 1,)
    traces: Floats  # (groups + 1,)

    def log_bayes_factor(self, group: int) -> float:
        """Return the evidence that a group's slopes are not all 0, by the Savage–Dickey ratio."""
        own = self.groups == group
        slopes = self.slopes[own]
        covariance = self.covariance[np.ix_(own, own)]
        squared_distance = slopes @ np.linalg.solve(covariance, slopes)
        log_shrinkage = np.linalg.slogdet(covariance)[1] - np.log(self.prior_variances[own]).sum()
        return float((squared_distance + log_shrinkage) / 2)

    def part_of(self, group: int) -> Floats:
        """Return what one group's columns add to the prediction of each target."""
        part: Floats = self.columns @ (self.slopes * (self.groups == group))
        return part


def regress(
    columns: Floats, groups: Integers, targets: Floats, noise_variances: Floats, variances: Floats
) -> Regression:
    """Return the regression of the targets, which are measured with the `noise_variances`.

    `variances` has the prior variance of each group's slopes, and then the variance of what no
    column explains. Centring on the weighted means takes the place of an intercept.
    """
    weights = 1 / (noise_variances + variances[-1])
    prior_variances = variances[groups]
    centred = columns - weights @ columns / weights.sum()
    targets = targets - weights @ targets / weights.sum()
    covariance = np.linalg.inv((centred.T * weights) @ centred + np.diag(1 / prior_variances))
    slopes = covariance @ (weights * targets @ centred)
    leverages = weights * np.einsum("ij,ij->i", centred @ covariance, centred)
    residuals = targets - centred @ slopes

    def by_group(values: Floats) -> Floats:
        return np.bincount(groups, values, len(variances)).astype(float)

    quadratic_forms = by_group(slopes**2 / prior_variances)
    quadratic_forms[-1] = variances[-1] * weights**2 @ residuals**2
    traces = by_group(1 - covariance.diagonal() / prior_variances)
    traces[-1] = variances[-1] * weights @ (1 - leverages)
    left_out = targets - residuals / (1 - leverages)
    return Regression(
        columns, groups, prior_variances, slopes, covariance, left_out, quadratic_forms, traces
    )
