"""The posterior, against the joint normal distribution of all latent variables."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.strategies.guided.reference import (
    ALL_SETS,
    HYPERPARAMETERS,
    LEADER,
    N,
    fitted,
    log_density,
)

SETS = [LEADER, *(items for items in ALL_SETS if items != LEADER)]


def assert_close(found, expected):
    """The tolerance allows for the jitter on the kernel's diagonal."""
    assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * np.abs(expected).max())


def test_the_means_of_the_scores(fit):
    model, reference = fit
    scores = reference.means(reference.scoring(SETS))
    assert_close(model.scores(SETS), scores)
    assert_close(model.predict(SETS).scores, scores)
    assert_close(model.rewards(SETS), [reference.reward(score) for score in scores])
    assert_close(model.posterior.fitted, reference.means(reference.scoring(reference.sets)))


def test_the_covariance_of_the_scores(fit):
    model, reference = fit
    expected = reference.covariance(reference.scoring(SETS))
    found = model.posterior.covariance(model.predict(SETS[:9]), model.predict(SETS))
    assert_close(found, expected[:9])


def test_the_variances_of_the_gaps_to_the_leader(fit):
    model, reference = fit
    gaps = reference.scoring(SETS) - reference.scoring([LEADER])
    found = model.posterior.gap_variances(model.predict(SETS))
    assert_close(found, reference.covariance(gaps).diagonal())


def test_the_means_and_variances_of_the_items_effects(fit):
    model, reference = fit
    assert_close(model.posterior.effects, reference.latent_mean[:N])
    assert_close(model.posterior.effect_variances, reference.latent_covariance.diagonal()[:N])


def test_the_total_effects_and_the_standard_errors_of_the_contributions(fit):
    model, reference = fit
    totals = np.eye(N, reference.levels.stop)
    totals[:, N] = reference.costs
    assert_close(model.posterior.total_effects, reference.means(totals))

    smaller = LEADER - {0}
    interaction = 2 * reference.interaction(LEADER, LEADER)
    interaction -= 2 * reference.interaction(LEADER, smaller)
    [score] = reference.means(reference.scoring([LEADER]))
    errors = np.sqrt(reference.covariance(totals).diagonal() + interaction)
    assert_close(
        model.contribution_errors(LEADER), errors * reference.slope(reference.reward(score))
    )


def test_the_posterior_of_the_level(fit):
    model, reference = fit
    assert_close(model.posterior.levels, reference.latent_mean[reference.levels])


def test_the_variances_take_one_step_up_the_marginal_likelihood(fit):
    model, reference = fit
    residuals = reference.observed - reference.design @ reference.prior_mean
    noise = np.diag(reference.noises)
    whole = reference.design @ reference.prior @ reference.design.T + noise

    def after_a_step(variance, median, part):
        higher = log_density(residuals, whole + math.expm1(1e-4) * part)
        lower = log_density(residuals, whole + math.expm1(-1e-4) * part)
        gradient = (higher - lower) / 2e-4 - math.log(variance / median) / 0.9**2
        information = np.trace(np.linalg.solve(whole, part)) / 2 + 1 / 0.9**2
        return variance * math.exp(np.clip(gradient / information, -0.7, 0.7))

    interactions = np.array(
        [[reference.interaction(a, b) for a in reference.sets] for b in reference.sets]
    )
    spread = reference.latent_mean[:N].var() + reference.latent_covariance.diagonal()[:N].mean()
    median = 0.07 * reference.size * spread
    assert_close(
        model.next_hyperparameters.interaction_variance,
        after_a_step(HYPERPARAMETERS.interaction_variance, median, interactions),
    )
    assert_close(
        model.next_hyperparameters.noise_inflation,
        max(1, after_a_step(HYPERPARAMETERS.noise_inflation, 1, noise)),
    )


def test_a_sets_score_without_its_own_rewards():
    """Its observations are given so much noise that they say nothing."""
    model, _ = fitted("steady")
    items = frozenset({0, 1, 3})
    own = np.array([each == items for each in model.design.sets])
    noises = np.where(own, 1e9, model.observations.noise_variances)
    prior = model.posterior.prior
    covariance = prior.kernel(model.design.rows, model.design.rows) + np.diag(noises)
    means = model.posterior.prior_constant + model.design.rows @ prior.effect_means
    weights = np.linalg.solve(covariance, model.observations.values - means)
    expected = means[own][0] + prior.kernel(model.rows([items]), model.design.rows)[0] @ weights
    assert model.score_without_own_rewards(items) == pytest.approx(expected, abs=1e-6)
