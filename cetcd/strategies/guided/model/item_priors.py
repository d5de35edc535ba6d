"""The heavy-tailed prior of the items' effects, by expectation propagation: sections 1.3 and 2.5.

The prior is a mixture of normals of many sizes: most effects are small, and a few are great. The
Gaussian process needs a normal prior, so each item has a normal *site* in place of the mixture.
Expectation propagation (Minka, 2001) tunes the site until it leads to the same posterior mean and
variance as the mixture would.

Sites and cavities are arrays of the shape (2, n), in natural parameters: a row of precisions, and
a row of weighted means, which are the precisions times the means.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.features import Hints

# Tuning, eq. (8). The components' centres, in effect units, and their standard deviations
# as a share of those centres.
CENTRES = np.outer([1, -1], 2.0 ** np.arange(-7, 3)).ravel()
COMPONENT_WIDTH = 0.5
# Tuning, eq. (9). The prior share of items whose effect is negative.
HARMFUL_SHARE = 0.15
# Limit, eq. (26). The E steps that are spent on the mixture's weights.
EM_STEPS = 8
# Tuning, eq. (27). The least precision of a site, in effect units, which keeps it a density.
LEAST_SITE_PRECISION = 0.05
# Tuning, eq. (27). The share of the old site that an update keeps.
DAMPING = 0.5
# Numerical, eq. (25). The least precision of a cavity, in effect units.
LEAST_CAVITY_PRECISION = 1e-6


class Tilted(NamedTuple):
    """Each item's tilted distribution, which is a mixture of normals. All shapes are (n, 20)."""

    weights: Floats
    mean_offsets: Floats  # each component's mean, less the mixture's
    variance_offsets: Floats  # each component's variance, less the mixture's


def initial_sites(count: int, unit: float) -> Floats:
    """Return sites for so many new items, with the mean and the variance of the prior."""
    weights = _cauchy_weights()
    mean = unit * weights @ CENTRES
    variance = unit**2 * weights @ (CENTRES**2 + (CENTRES * COMPONENT_WIDTH) ** 2) - mean**2
    return np.outer([1, mean], np.full(count, 1 / variance))


def cavities_of(sites: Floats, means: Floats, variances: Floats, unit: float) -> Floats:
    """Return the cavity distributions of effects with these posterior moments: eq. (25).

    A cavity is the posterior divided by the site, which leaves what the rewards say of the effect.
    """
    precisions = np.maximum(1 / variances - sites[0], LEAST_CAVITY_PRECISION / unit**2)
    return np.array([precisions, means / variances - sites[1]])


def update_sites(
    sites: Floats, cavities: Floats, hints: Hints, unit: float
) -> tuple[Floats, Tilted]:
    """Return the sites after one damped, parallel update, and the tilted distributions."""
    precisions, weighted_means = cavities[:, :, None]
    centres = unit * (CENTRES + hints.shifts[:, None])
    prior_variances = (unit * CENTRES * COMPONENT_WIDTH) ** 2

    # Eq. (26): the cavity times each component of the prior.
    variances = 1 / precisions + prior_variances
    logs = -((weighted_means / precisions - centres) ** 2 / variances + np.log(variances)) / 2
    weights = _responsibilities(np.exp(logs - logs.max(axis=1, keepdims=True)), hints.scales)
    component_variances = 1 / (precisions + 1 / prior_variances)
    component_means = component_variances * (weighted_means + centres / prior_variances)

    # Eq. (27): the site that gives the tilted distribution's mean and variance.
    mean = (weights * component_means).sum(axis=1, keepdims=True)
    mean_offsets = component_means - mean
    variance = (weights * (component_variances + mean_offsets**2)).sum(axis=1, keepdims=True)
    precision = np.maximum(1 / variance - precisions, LEAST_SITE_PRECISION / unit**2)
    matched = np.hstack([precision, mean * (precision + precisions) - weighted_means]).T
    tilted = Tilted(weights, mean_offsets, component_variances - variance)
    return DAMPING * sites + (1 - DAMPING) * matched, tilted


def _responsibilities(likelihoods: Floats, scales: Floats) -> Floats:
    """Return each item's posterior probability of each component, given its `likelihoods`.

    The items share a correction to their prior weights, which is fitted by EM.
    """
    prior_weights = _cauchy_weights(scales[:, None])
    mean_weights = prior_weights.mean(axis=0)
    likelihoods = likelihoods * (prior_weights / mean_weights)
    shared_weights = mean_weights
    for _ in range(EM_STEPS):
        responsibilities: Floats = likelihoods * shared_weights
        responsibilities /= responsibilities.sum(axis=1, keepdims=True)
        # The prior counts as one item for each component, since great items may be yet unfound.
        shared_weights = len(CENTRES) * mean_weights + responsibilities.sum(axis=0)
    return responsibilities


def _cauchy_weights(scales: Floats | float = 1.0) -> Floats:
    """Return the components' weights under a Cauchy law of this scale on each side: eq. (9)."""
    sides = np.where(CENTRES > 0, 1 - HARMFUL_SHARE, HARMFUL_SHARE)
    weights = sides / np.abs(CENTRES / scales + scales / CENTRES)
    normalised: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return normalised
