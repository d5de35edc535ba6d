"""The summaries of old observations, against the observations that they replace."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cetcd.strategies.guided.model.compression import blocks_without_level, item_factors
from tests.strategies.guided.reference import AGGREGATED, N, conditioned, fitted


def test_marginalised_factors_keep_the_gradient_at_the_posterior_mean(fit):
    model, reference = fit
    places = [1, 2, 4]
    precisions, weighted_means = item_factors(model, places)
    variances = reference.latent_covariance.diagonal()
    residuals = reference.observed - reference.means(reference.design)
    swapped = frozenset({0}), frozenset({1})
    interaction = reference.interaction(swapped[0], swapped[0]) - reference.interaction(*swapped)
    for item in range(N):
        precision = 0
        gradient = 0
        for place in places:
            if item in (items := reference.sets[place]):
                of_others = sum(variances[other] for other in items - {item})
                precision += 1 / (reference.noises[place] + interaction + of_others)
                gradient += residuals[place] / reference.noises[place]
        assert precisions[item] == pytest.approx(precision, rel=1e-5)
        found = weighted_means[item] - precisions[item] * reference.latent_mean[item]
        assert found == pytest.approx(gradient, abs=1e-3)


@pytest.mark.parametrize("case", ["level multiplies", "level adds"])
def test_aggregated_blocks_say_of_a_set_what_they_did_given_the_other_sets_scores(case):
    count = 8
    model, reference = fitted(case)
    plays, means = blocks_without_level(model, count)
    rows = slice(len(AGGREGATED), len(AGGREGATED) + count)
    sets = reference.sets[rows]
    scores = reference.means(reference.scoring(sets))
    sensitivities = reference.design[rows, reference.levels]
    level = sensitivities @ (model.level.covariance + 100) @ sensitivities.T
    noise = np.diag(reference.noises[rows]) + level
    residuals = reference.observed[rows] - scores
    for items in set(sets):
        own = np.array([each == items for each in sets])
        flat_prior = np.array([[1e4]])
        [shift], [[variance]] = conditioned([0], flat_prior, 1.0 * own[:, None], residuals, noise)
        point = model.observations.expansion_points[rows][own][0]
        slope = reference.slope(point)
        assert_allclose(plays[own].sum(), reference.noise(point) / slope**2 / variance, rtol=1e-4)
        expected = point + slope * (scores[own] + shift - reference.score(point))
        assert_allclose(means[own], expected, rtol=1e-4)
