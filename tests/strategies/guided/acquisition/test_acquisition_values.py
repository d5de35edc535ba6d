"""The acquisition rule, against quadrature and against refitting with the plays added."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import Constraint
from cetcd.strategies.guided.acquisition.fantasy import Fantasy
from cetcd.strategies.guided.acquisition.improvement import Leads, leads_over_first
from cetcd.strategies.guided.acquisition.shortlist import shortlist_of
from cetcd.strategies.guided.acquisition.trials import Trials
from tests.strategies.guided.reference import (
    ALL_SETS,
    ITEMS,
    LEADER,
    N,
    conditioned,
    normal_density,
)

CATALOGUE = Catalogue(ITEMS, Constraint(k=3))
RIVALS = [LEADER, *(items for items in ALL_SETS if len(items) == 3 and items != LEADER)]


def leads_of(model, sets):
    prediction = model.predict(sets)
    return leads_over_first(model, prediction, model.posterior.gap_variances(prediction))


def by_quadrature(leads, threshold):
    """For each set, the probability that its lead is above the threshold, and the mean excess."""
    results = np.zeros((2, len(leads.means)))
    for row, mixture in enumerate(zip(*leads, strict=True)):
        for weight, mean, deviation in zip(*mixture, strict=True):
            start = max(threshold, mean - 9 * deviation)
            step = max(0, mean + 9 * deviation - start) / 2000
            grid = start + step * (np.arange(2000) + 0.5)
            masses = weight * step * normal_density(grid, mean, deviation**2)
            results[:, row] += masses.sum(), masses @ (grid - threshold)
    return results


def refitted(reference, moving, plays):
    """The latent covariance after these further plays, whatever their rewards. Under a moving
    level a play shows only its gap to a play of the leader."""
    design = reference.scoring(list(plays))
    rewards = [reference.reward(score) for score in reference.means(design)]
    noise = np.array([reference.noise(r) / reference.slope(r) ** 2 for r in rewards])
    if moving:
        design -= reference.scoring([LEADER])
        noise *= 2
    noise = np.diag(noise / list(plays.values()))
    return conditioned(reference.latent_mean, reference.latent_covariance, design, 0, noise)[1]


@pytest.mark.parametrize("threshold", [0.0, 0.05])
def test_the_probability_and_the_expectation_of_improvement(fit, threshold):
    leads = leads_of(fit[0], RIVALS).take(np.arange(1, len(RIVALS)))
    probabilities, improvements = by_quadrature(leads, threshold)
    assert_allclose(leads.probability_above(threshold), probabilities, rtol=3e-3, atol=1e-7)
    assert_allclose(leads.expected_improvement(threshold), improvements, rtol=3e-3, atol=1e-8)


def test_one_rival_is_expected_to_pass_the_threshold():
    leads = Leads(np.ones((9, 1)), np.linspace(-0.5, 0.5, 9)[:, None], np.full((9, 1), 2.0))
    threshold = leads.winning_threshold()
    resolution = 3 * 2.0 / 2**6
    assert by_quadrature(leads, threshold)[0].sum() > 1
    assert by_quadrature(leads, threshold + resolution)[0].sum() < 1


def test_a_lead_is_as_skewed_as_its_least_known_new_item(fit):
    model, reference = fit
    leads = leads_of(model, RIVALS)
    gaps = reference.scoring(RIVALS) - reference.scoring([LEADER])
    effect_variances = reference.latent_covariance.diagonal()[:N]
    for row in range(1, len(RIVALS)):
        mean = reference.means(gaps[row])
        variance = reference.covariance(gaps[row])
        item = max(RIVALS[row] - LEADER, key=lambda item: effect_variances[item])
        slope = min(1, variance / effect_variances[item])
        weights, shifts, variance_offsets = (part[item] for part in model.tilted)
        variances = np.maximum(variance + slope**2 * variance_offsets, variance / 20)
        assert_allclose(leads.means[row], [*mean + slope * shifts, mean], atol=1e-6)
        assert_allclose(leads.deviations[row] ** 2, [*variances, 2.5**2 * variance], rtol=1e-4)

        plays = reference.plays @ reference.design[:, item]
        plays += {1: 25, 4: 10}.get(item, 0) * np.median(reference.noises * reference.plays)
        outlier = 1 / (1 + plays) if reference.click_weight > 0.9 else 0
        assert_allclose(leads.weights[row], [*weights * (1 - outlier), outlier], rtol=1e-6)


def test_pending_plays_count_as_if_the_model_had_been_refitted_with_them(fit, rng):
    model, reference = fit
    pending = {RIVALS[3]: 5, frozenset({4, 5}): 2, LEADER: 9}
    shortlist = shortlist_of(model, CATALOGUE, RIVALS, pending, rng)
    fantasy = Fantasy(model, shortlist.prediction)
    for items, plays in pending.items():
        fantasy.add_plays(shortlist.sets.index(items), plays)
    scores = reference.scoring(shortlist.sets)
    if model.level.moves:
        scores -= reference.scoring([LEADER])
    expected = scores @ refitted(reference, model.level.moves, pending) @ scores.T
    assert_allclose(fantasy.covariance, expected, atol=1e-6 * expected.max())


def values_by_refitting(model, reference, sets, plays, pending=None):
    """For each set: the value of each of so many plays, and the cost of one. Then the shortfall."""
    leads = leads_of(model, RIVALS).take(np.arange(1, len(RIVALS)))
    threshold = leads.winning_threshold()
    probabilities, improvements = by_quadrature(leads, threshold)
    scores = reference.scoring(RIVALS)
    gaps = scores[1:] - scores[0]
    slope = reference.slope(reference.reward(reference.means(scores[0])))
    errors = threshold + improvements / (probabilities + 1e-12) - reference.means(gaps)
    weights = slope * improvements * (errors / reference.covariance(gaps).diagonal()) ** 2
    weights /= [len(items - LEADER) ** 2.5 for items in RIVALS[1:]]

    winner = np.average(scores, axis=0, weights=[max(0, 1 - sum(probabilities)), *probabilities])
    contrasts = scores[1:] - winner
    before = reference.latent_covariance
    if pending:
        before = refitted(reference, model.level.moves, pending)
    values = []
    for items in sets:
        after = Counter(pending) + Counter({items: plays})
        removed = before - refitted(reference, model.level.moves, after)
        values.append(weights @ (contrasts @ removed @ contrasts.T).diagonal() / plays)
    rewards = np.array([reference.reward(s) for s in reference.means(reference.scoring(sets))])
    return np.array(values), rewards.max() - rewards, slope * (threshold + improvements.sum())


@pytest.mark.parametrize("pending", [{}, {RIVALS[1]: 6, frozenset({4, 5}): 2}])
def test_the_value_of_a_play_is_the_weighted_variance_that_it_removes(fit, pending, rng):
    model, reference = fit
    shortlist = shortlist_of(model, CATALOGUE, RIVALS, pending, rng)
    found = Trials(model, shortlist, pending).values(np.full(len(shortlist.sets), 7))
    expected, *_ = values_by_refitting(model, reference, shortlist.sets, 7, pending)
    assert_allclose(found, expected, rtol=5e-3, atol=1e-6 * expected.max())


def test_the_trial_with_the_most_value_for_its_cost_is_chosen_and_charged(fit, rng):
    model, reference = fit
    shortlist = shortlist_of(model, CATALOGUE, RIVALS, {}, rng)
    trials = Trials(model, shortlist, {})
    values, costs, shortfall = values_by_refitting(model, reference, shortlist.sets, 1)
    plays, charged = trials.choose(12, 10**9, 0.0)
    [chosen] = map(shortlist.sets.index, plays)
    ratios = values / (costs + shortfall)
    assert ratios[chosen] == pytest.approx(ratios.max(), rel=0.01)
    assert charged == pytest.approx(costs[chosen], abs=1e-6)


@pytest.mark.parametrize("margin", [0.97, 1.03])
def test_a_trial_is_made_only_if_the_plays_to_come_repay_a_multiple_of_its_cost(fit, margin, rng):
    model, reference = fit
    shortlist = shortlist_of(model, CATALOGUE, RIVALS, {}, rng)
    trials = Trials(model, shortlist, {})
    values, costs, _ = values_by_refitting(model, reference, shortlist.sets, 1)
    multiple = 40 ** ((len(RIVALS) - 1) / 128)  # The budget for trials is used up.
    break_even = multiple * min(costs[1:] / values[1:])
    assert break_even > 0
    plays, _ = trials.choose(12, margin * break_even, 1e6)
    assert bool(plays) == (margin > 1)
