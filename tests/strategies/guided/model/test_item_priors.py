"""Expectation propagation, against the moments of the tilted distribution on a grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cetcd.strategies.guided.model.features import Hints
from cetcd.strategies.guided.model.item_priors import cavities_of, initial_sites, update_sites
from tests.strategies.guided.reference import HYPERPARAMETERS, N, normal_density

UNIT = 0.2
CENTRES = np.array([sign * 2.0**power for sign in (1, -1) for power in range(-7, 3)])
GRID = np.linspace(-20, 20, 40_001)  # in units
# The last cavity lies between two components, so that its site's precision is at the floor.
CAVITY_MEANS = np.array([0.02, 0.3, -0.1, 0.9, 0.0, 0.4])
CAVITY_VARIANCES = np.array([1e-3, 4e-3, 0.05, 0.02, 2.0, 0.02])


def cauchy_weights(scale):
    weights = [(0.85 if c > 0 else 0.15) * abs(c) / (scale**2 + c**2) for c in CENTRES]
    return np.array(weights) / sum(weights)


def components(shift):
    return np.array([normal_density(GRID, c + shift, c**2 / 4) for c in CENTRES])


def moments(density, unit=UNIT):
    mean = np.average(unit * GRID, weights=density)
    return mean, np.average((unit * GRID - mean) ** 2, weights=density)


def updated_by_quadrature(sites, cavity_means, cavity_variances, shifts, scales, unit):
    """The new sites, and for each item its tilted density split by component."""
    parts = [
        components(shift) * normal_density(unit * GRID, mean, variance)
        for shift, mean, variance in zip(shifts, cavity_means, cavity_variances, strict=True)
    ]
    evidences = np.array([part.sum(axis=1) for part in parts])
    own = np.array([cauchy_weights(scale) for scale in scales])
    start = own.mean(axis=0)
    weights = start
    for _ in range(7):
        joint = evidences * own * weights / start
        weights = 20 * start + sum(row / row.sum() for row in joint)
    tilted = [part * (w * weights / start)[:, None] for part, w in zip(parts, own, strict=True)]

    matched = []
    for item, density in enumerate(tilted):
        mean, variance = moments(density.sum(axis=0), unit)
        precision = max(1 / variance - 1 / cavity_variances[item], 0.05 / unit**2)
        weighted_mean = mean * (precision + 1 / cavity_variances[item])
        matched.append((precision, weighted_mean - cavity_means[item] / cavity_variances[item]))
    return (sites + np.transpose(matched)) / 2, tilted


def test_a_new_items_site_has_the_moments_of_the_prior():
    mean, variance = moments(cauchy_weights(1) @ components(0))
    assert_allclose(initial_sites(2, UNIT).T, [[1 / variance, mean / variance]] * 2, rtol=1e-6)


def test_the_cavity_times_the_site_is_the_posterior():
    sites = np.array([[30.0], [4.0]])
    [precision], [weighted_mean] = cavities_of(sites, np.array([0.25]), np.array([0.01]), UNIT)
    cavity = normal_density(UNIT * GRID, weighted_mean / precision, 1 / precision)
    site = normal_density(UNIT * GRID, 4 / 30, 1 / 30)
    assert moments(cavity * site) == pytest.approx((0.25, 0.01))


@pytest.mark.parametrize(
    ("shifts", "scales"),
    [([0.0] * 6, [1.0] * 6), ([0.1, 0.8, -0.3, 0.0, 0.4, -0.2], [0.7, 0.7, 0.02, 0.3, 1.0, 0.05])],
)
def test_an_update_moves_each_site_halfway_to_the_tilted_moments(shifts, scales):
    sites = np.array(HYPERPARAMETERS.sites)
    cavities = np.array([1 / CAVITY_VARIANCES, CAVITY_MEANS / CAVITY_VARIANCES])
    found, mixture = update_sites(sites, cavities, Hints(np.array(shifts), np.array(scales)), UNIT)
    expected, tilted = updated_by_quadrature(
        sites, CAVITY_MEANS, CAVITY_VARIANCES, shifts, scales, UNIT
    )
    assert_allclose(found, expected, rtol=1e-5)

    for item, density in enumerate(tilted):
        mean, variance = moments(density.sum(axis=0))
        assert_allclose(mixture.weights[item], density.sum(axis=1) / density.sum(), atol=1e-7)
        for k in np.flatnonzero(mixture.weights[item] > 1e-6):
            found = (
                mean + mixture.mean_offsets[item, k],
                variance + mixture.variance_offsets[item, k],
            )
            assert_allclose(found, moments(density[k]), rtol=1e-4, atol=1e-10)


def test_a_fit_updates_the_sites_from_its_own_posterior(fit):
    model, reference = fit
    sites = np.array(HYPERPARAMETERS.sites)
    variances = reference.latent_covariance.diagonal()[:N]
    cavity_variances = 1 / (1 / variances - sites[0])
    cavity_means = cavity_variances * (reference.latent_mean[:N] / variances - sites[1])
    unit = np.sqrt(reference.scale / reference.size)
    expected, _ = updated_by_quadrature(
        sites, cavity_means, cavity_variances, [0] * N, [1] * N, unit
    )
    assert_allclose(model.next_hyperparameters.sites, expected, rtol=1e-4)
