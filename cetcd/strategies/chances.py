"""How likely each of a few sets is to be the best of them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

DRAWS = 2000


def chances_of(means: NDArray[np.float64], covariance: NDArray[np.float64]) -> list[float]:
    """Of normal variables. Those that tie share their chance."""
    variances, axes = np.linalg.eigh(covariance)
    luck = np.random.default_rng(0).normal(size=(DRAWS // 2, len(means)))
    strays = luck * np.sqrt(np.maximum(variances, 0)) @ axes.T
    draws = means - means.max() + np.vstack([strays, -strays])
    wins = draws == draws.max(axis=1, keepdims=True)
    chances: list[float] = (wins / wins.sum(axis=1, keepdims=True)).mean(axis=0).tolist()
    return chances
