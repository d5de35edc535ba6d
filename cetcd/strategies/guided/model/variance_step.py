"""Empirical Bayes for one variance, a step at a time: eq. (28)."""

from __future__ import annotations

import math

# Tuning, eq. (28). The most that one step changes the logarithm of a variance.
MOST_LOG_STEP = 0.7


def variance_step(
    variance: float, quadratic_form: float, trace: float, *, median: float, log_sd: float
) -> float:
    """Return a variance after one step of Fisher scoring on its logarithm.

    Let K be the covariance of the observations, C the part of K that is proportional to the
    variance, and α = K⁻¹ times the residuals. Then `quadratic_form` is αᵀCα and `trace` is
    tr(K⁻¹C), and half their difference is the gradient of the log marginal likelihood. Half the
    trace, which is an upper bound, takes the place of the Fisher information.

    The variance has a log-normal prior with this `median` and `log_sd`. The step is clipped.
    """
    gradient = (quadratic_form - trace) / 2 - math.log(variance / median) / log_sd**2
    step = gradient / (trace / 2 + 1 / log_sd**2)
    return float(variance * math.exp(min(max(step, -MOST_LOG_STEP), MOST_LOG_STEP)))
