"""How likely each of a few sets is to be the best of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

DRAWS = 2000


def chances_of(means: NDArray[np.float64], covariance: NDArray[np.float64]) -> list[float]:
    """The probability that each of some jointly normal variables is the largest.

    It is a Monte Carlo estimate from antithetic draws with a fixed seed. Ties share their draws.
    """
    variances, axes = np.linalg.eigh(covariance)
    normals = np.random.default_rng(0).normal(size=(DRAWS // 2, len(means)))
    deviations = normals * np.sqrt(np.maximum(variances, 0)) @ axes.T
    draws = means - means.max() + np.vstack([deviations, -deviations])
    wins = draws == draws.max(axis=1, keepdims=True)
    chances: list[float] = (wins / wins.sum(axis=1, keepdims=True)).mean(axis=0).tolist()
    return chances
