"""The step on a log variance, for independent normal values whose variance it is."""

import math

import numpy as np
import pytest

from cetcd.strategies.guided.model.variance_step import variance_step

VALUES = np.array([0.3, -1.9, 2.4, 0.8, -1.1])
MEDIAN = 0.5
PRIOR_SD = 0.9


def step(variance):
    quadratic_form = VALUES @ VALUES / variance
    return variance_step(variance, quadratic_form, len(VALUES), median=MEDIAN, log_sd=PRIOR_SD)


@pytest.mark.parametrize("variance", [1e-3, 1.0, 1e3])
def test_repeated_steps_reach_the_mode_of_the_posterior(variance):
    logs = np.linspace(-3, 3, 60_001)
    log_likelihoods = -sum(value**2 / np.exp(logs) + logs for value in VALUES) / 2
    log_priors = -((logs - math.log(MEDIAN)) ** 2) / (2 * PRIOR_SD**2)
    for _ in range(60):
        variance = step(variance)
    assert math.log(variance) == pytest.approx(
        logs[np.argmax(log_likelihoods + log_priors)], abs=1e-4
    )


def test_a_step_is_clipped():
    assert step(1e-3) == pytest.approx(1e-3 * math.exp(0.7))
    assert step(1e3) == pytest.approx(1e3 * math.exp(-0.7))
