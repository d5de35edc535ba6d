"""Log densities of a normal vector under several covariances, for comparing hypotheses."""

from __future__ import annotations

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats

# Numerical, section 2.2. This corner keeps a bordered covariance matrix positive definite.
BORDER_CORNER = 1e300


def log_densities(covariances: Floats, values: Floats) -> Floats:
    """Return the log density of each value given the values before it, under each covariance.

    `covariances` has the shape (hypotheses, m, m), `values` (m,) and the result (hypotheses, m).
    The means are 0 and the term in 2π is left out. A row's sum is the joint log density.
    """
    # With the values as a border, the Cholesky factor's last row holds the whitened values.
    bordered = np.full((len(covariances), len(values) + 1, len(values) + 1), BORDER_CORNER)
    bordered[:, :-1, :-1] = covariances
    bordered[:, -1, :-1] = values
    bordered[:, :-1, -1] = values
    roots = np.linalg.cholesky(bordered)
    densities: Floats = -np.log(np.einsum("pii->pi", roots)[:, :-1]) - roots[:, -1, :-1] ** 2 / 2
    return densities
