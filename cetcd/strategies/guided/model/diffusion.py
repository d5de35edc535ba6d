"""The level's prior: an Ornstein–Uhlenbeck process in plays, eqs. (11) and (12).

Its diffusion rate is the variance that the level adds to a reward in one play, over the variance of
the noise. The rate is one of a short list, and the code refers to it by its index there.
"""

from __future__ import annotations

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats

# Tuning, eq. (11). The rates to choose from. The first is that of a steady level.
DIFFUSION_RATES = np.array([0, *np.geomspace(1e-6, 0.3, 8)])
# Tuning, eq. (11). The level's stationary standard deviation.
LEVEL_SD = 0.3
# Tuning, eq. (11). The fastest reversion to 0, for each play.
MOST_REVERSION = 0.1
# Numerical, eq. (11). The slowest reversion, which avoids a division by 0.
LEAST_REVERSION = 1e-12
# Numerical, eq. (12). Below this argument a series replaces a difference that would cancel.
SERIES_BELOW = 1e-4


def block_covariances(plays: Floats, step_variances: Floats) -> Floats:
    """Return the covariance of the level's averages over consecutive blocks of so many plays.

    There is one matrix for each variance of a step, so the shape is (variances, blocks, blocks).
    """
    reversions = step_variances / (2 * LEVEL_SD**2)
    reversions = np.clip(reversions, LEAST_REVERSION, MOST_REVERSION)[:, None]
    ends = np.cumsum(plays)
    starts = ends - plays
    plays_between = np.maximum(np.maximum.outer(starts, starts) - np.minimum.outer(ends, ends), 0)
    spans = reversions * plays
    mean_decays = -np.expm1(-spans) / spans
    decays_between = np.exp(-reversions[..., None] * plays_between)
    correlations = decays_between * mean_decays[:, :, None] * mean_decays[:, None, :]
    within = np.where(spans < SERIES_BELOW, 1 - spans / 3, 2 * (1 - mean_decays) / spans)
    correlations[:, *np.diag_indices(len(plays))] = within
    variances = np.minimum(step_variances[:, None] / (2 * reversions), LEVEL_SD**2)
    covariances: Floats = correlations * variances[..., None]
    return covariances
