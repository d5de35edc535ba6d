"""The level's prior against quadrature, and the choice of its diffusion rate against densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cetcd.strategies.guided.model.densities import log_densities
from cetcd.strategies.guided.model.diffusion import block_covariances
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.level import fit_level, initial_log_odds
from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.tally import Tally
from tests.strategies.guided.reference import (
    CASES,
    Rewards,
    conditioned,
    evidence_of,
    likelihood_of,
    log_density,
)
from tests.strategies.guided.simulated import (
    A,
    B,
)

RATES = [0, *np.geomspace(1e-6, 0.3, 8)]


def averaged_by_quadrature(plays, step_variance):
    """The covariance of an Ornstein-Uhlenbeck process, averaged over each pair of blocks."""
    reversion = min(max(step_variance / (2 * 0.3**2), 1e-12), 0.1)
    variance = min(step_variance / (2 * reversion), 0.3**2)
    midpoints = (np.arange(60) + 0.5) / 60
    times = [sum(plays[:place]) + length * midpoints for place, length in enumerate(plays)]
    return variance * np.array(
        [[np.exp(-reversion * abs(a[:, None] - b)).mean() for a in times] for b in times]
    )


@pytest.mark.parametrize("step_variance", [0, 1e-7, 1e-4, 3e-3, 1.0])
def test_the_covariance_of_block_averages(step_variance):
    plays = [1, 12, 3, 25, 7]
    [found] = block_covariances(np.array(plays, float), np.array([step_variance]))
    assert_allclose(found, averaged_by_quadrature(plays, step_variance), rtol=1e-3)


def test_log_densities_add_up_to_those_of_each_prefix():
    values = np.array([0.4, -1.0, 2.5, 0.1])
    covariances = np.array([np.eye(4) + 0.5, averaged_by_quadrature([3, 1, 9, 2], 0.01)])
    expected = [[log_density(values[:k], c[:k, :k]) for k in range(1, 5)] for c in covariances]
    assert_allclose(log_densities(covariances, values).cumsum(axis=1), expected, rtol=1e-8)


def under_each_rate(evidence, dispersion):
    """For each rate: the level's prior covariance, the log likelihood of the first five blocks and
    of all, and the level's posterior mean. Each set has a latent mean of its own."""
    rewards = Rewards(evidence, dispersion)
    blocks = evidence.recent
    sets = list({block.items for block in blocks})
    plays = [block.tally.plays for block in blocks]
    usual = rewards.noise(rewards.mean)
    most = max(evidence.adjusted(items)[0] for items in sets)

    prior_mean = np.zeros(len(sets) + len(blocks))
    prior = np.zeros((len(prior_mean), len(prior_mean)))
    design = np.zeros((len(blocks), len(prior_mean)))
    noise = np.zeros((len(blocks), len(blocks)))
    for row, block in enumerate(blocks):
        past_plays, past_mean = evidence.adjusted(block.items)
        if past_plays < most / 4:
            past_plays = 0
        own = [other.tally for other in blocks if other.items == block.items]
        mean = np.average(
            [past_mean, *(t.mean for t in own)], weights=[past_plays, *(t.plays for t in own)]
        )
        variance = max(rewards.noise(mean), usual)
        vague = 100 * max(usual, evidence.total.variance)
        column = sets.index(block.items)
        prior_mean[column] = past_mean if past_plays else mean
        prior[column, column] = variance / past_plays if past_plays else vague
        design[row, column] = 1
        design[row, len(sets) + row] = rewards.sensitivity(mean)
        noise[row, row] = variance / block.tally.plays

    observed = np.array([block.tally.mean for block in blocks])
    residuals = observed - design @ prior_mean
    for rate in RATES:
        step_variance = rate * usual / rewards.sensitivity(rewards.mean) ** 2
        covariance = averaged_by_quadrature(plays, step_variance)
        prior[len(sets) :, len(sets) :] = covariance
        whole = design @ prior @ design.T + noise
        mean, _ = conditioned(prior_mean, prior, design, observed, noise)
        first_five = log_density(residuals[:5], whole[:5, :5])
        yield covariance, first_five, log_density(residuals, whole), mean[len(sets) :]


@pytest.mark.parametrize("case", CASES)
def test_the_likeliest_diffusion_rate_is_chosen_and_gives_the_estimate(case):
    evidence = evidence_of(case)
    likelihood = likelihood_of(case, evidence)
    level = fit_level(evidence, likelihood, initial_log_odds())
    by_rate = under_each_rate(evidence, likelihood.dispersion)
    covariances, first_five, of_all, means = zip(*by_rate, strict=True)
    log_priors = np.array([0] + [-4] * 8)

    chosen = np.argmax(log_priors + of_all)
    assert level.diffusion_index == chosen
    assert_allclose(level.covariance, covariances[chosen], rtol=1e-3)
    assert_allclose(level.estimate, means[chosen], atol=1e-3)
    log_odds = log_priors + first_five
    assert_allclose(level.log_odds_after(5), np.maximum(log_odds - log_odds.max(), -12), atol=0.02)


def test_without_aggregated_rewards_the_level_is_conditioned_on_a_mean_of_zero():
    evidence = evidence_of("level multiplies")
    evidence.aggregated = {}
    likelihood = likelihood_of("level multiplies", evidence)
    level = fit_level(evidence, likelihood, initial_log_odds())
    prior, *_ = list(under_each_rate(evidence, likelihood.dispersion))[level.diffusion_index]
    plays = np.array([[block.tally.plays for block in evidence.recent]])
    _, expected = conditioned(np.zeros(len(prior)), prior, plays, 0, 0)
    assert level.moves
    assert_allclose(level.covariance, expected, atol=1e-3 * expected.max())


def test_the_first_level_is_counted_from_its_own_mean():
    evidence = Evidence()
    for round_index in range(12):
        evidence.add(
            (A, B)[round_index % 2], Tally(10, 0.3 + 0.02 * round_index, 0.001), round_index
        )
    likelihood = Likelihood(Link(*evidence.bounds, evidence.total.mean), 0.0, dispersion=1e-4)
    level = fit_level(evidence, likelihood, initial_log_odds())
    assert level.moves
    assert level.covariance.mean() == pytest.approx(0, abs=1e-9)
