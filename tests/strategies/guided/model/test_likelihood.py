"""The estimate of the dispersion."""

import math

import numpy as np
import pytest

from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.tally import Tally


def test_for_smooth_rewards_the_dispersion_is_the_pooled_variance():
    groups = [[0.2, 0.3, 0.25], [0.5, 0.7], [0.4]]
    everything = np.concatenate(groups)
    likelihood = Likelihood(Link(0.0, 1.0, everything.mean()), click_weight=0.0)
    sums = likelihood.noise_sums(map(Tally.of, groups))
    found = likelihood.with_dispersion(sums, Tally.of(everything))
    within = sum(len(group) * np.var(group) for group in groups)
    assert found.variance(0.6) == pytest.approx((within + everything.var()) / (2 + 1 + 0 + 1))


@pytest.mark.parametrize("plays", [2, 5, 40])
def test_for_clicks_the_expected_sum_of_squares_is_unbiased(plays):
    """The expectation is summed over the binomial distribution."""
    chance = 0.1
    likelihood = Likelihood(Link(0.0, 1.0, chance), click_weight=1.0)
    sums = np.zeros(2)
    for clicks in range(plays + 1):
        probability = math.comb(plays, clicks) * chance**clicks * (1 - chance) ** (plays - clicks)
        tally = Tally.of([1] * clicks + [0] * (plays - clicks))
        sums += probability * likelihood.noise_sums([tally])
    assert sums[0] / sums[1] == pytest.approx(chance * (1 - chance))
