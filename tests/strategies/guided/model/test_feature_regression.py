"""The regression of effects on features, against the same model as a Gaussian process on items."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cetcd.problem.features import Features
from cetcd.problem.items import Item
from cetcd.strategies.guided.model.features import SideInformation
from tests.strategies.guided.reference import log_density

COUNT = 16
SET_SIZE = 1.5
NUMBERS = np.arange(COUNT)
FEATURES = Features.of(
    [
        Item(str(i), features={"sales": float(i**2), "colour": "rgb"[i % 3], "age": math.sin(i)})
        for i in range(COUNT)
    ]
)
ERRORS = 0.01 + 0.02 * (NUMBERS % 4)


def hints_by_dense_formulas(effects, cohort_effects):
    carried = np.zeros(COUNT)
    if cohort_effects:
        carried = (np.array(cohort_effects) - np.mean(cohort_effects)) / 2
    groups = [FEATURES.columns[:, FEATURES.owners == owner] for owner in range(6)]
    groups.append(carried[:, None] / (carried.std() or 1))
    medians = np.array([0.05] * 6 + [0.005 + carried.var() / 4, 0.01])

    def process(variances):
        """The centred targets, the covariance that each variance adds, and their whole."""
        weights = 1 / (ERRORS + variances[-1])
        centred = [group - weights @ group / weights.sum() for group in groups]
        parts = [v * group @ group.T for v, group in zip(variances[:-1], centred, strict=True)]
        parts.append(variances[-1] * np.eye(COUNT))
        targets = effects - carried - np.average(effects - carried, weights=weights)
        return targets, parts, sum(parts) + np.diag(ERRORS)

    variances = medians
    for _ in range(3):
        targets, parts, whole = process(variances)
        gradients = [
            log_density(targets, whole + 1e-5 * part) - log_density(targets, whole - 1e-5 * part)
            for part in parts
        ]
        gradients = np.array(gradients) / 2e-5 - np.log(variances / medians) / 1.5**2
        traces = np.array([np.trace(np.linalg.solve(whole, part)) for part in parts])
        variances = variances * np.exp(np.clip(gradients / (traces / 2 + 1 / 1.5**2), -0.7, 0.7))

    # The Bayes factor of a group is the ratio of the marginal likelihoods with it and without it.
    chances = np.full(7, 1e-6)
    for owner, group in enumerate(groups):
        log_factor = log_density(targets, whole) - log_density(targets, whole - parts[owner])
        chances[owner] += bool(group.size) / (1 + math.exp(3 - log_factor))

    targets, parts, whole = process(variances * [*chances[:6] / chances.max(), 1, 1])
    shifts = carried.copy()
    for item in range(COUNT):
        others = np.delete(NUMBERS, item)
        weights = np.linalg.solve(whole[np.ix_(others, others)], targets[others])
        shifts[item] += whole[item, others] @ weights
    shifts -= np.median(shifts)

    explained = shifts.var() / (shifts.var() + variances[-1])
    reliance = (1 - np.prod(1 - chances)) * min(1, explained / 0.35)
    ranks = np.array([(shifts > shift).sum() + 0.5 for shift in shifts])
    scales = (0.02 + 0.7 / (1 + (ranks / (5 * SET_SIZE)) ** 4)) ** reliance

    fits = [part @ np.linalg.solve(whole, targets) for part in parts]
    by_feature = np.array([np.var(fits[owner] + fits[owner + 1]) for owner in (0, 2, 4)])
    shares = by_feature / (by_feature.sum() + np.var(carried + fits[6]) + variances[-1])
    shares *= [min(1, 1 - (1 - chances[owner]) * (1 - chances[owner + 1])) for owner in (0, 2, 4)]
    return shifts, scales, shares, variances


@pytest.mark.parametrize("cohort_effects", [[], np.cos(2 * NUMBERS).tolist()])
@pytest.mark.parametrize("slope", [0.0, 0.03, -0.1])
def test_the_hints_are_those_of_the_dense_formulas(slope, cohort_effects):
    effects = slope * NUMBERS + 0.2 * np.cos(2 * NUMBERS) + 0.15 * (NUMBERS % 3 == 0)
    hints = SideInformation(FEATURES, cohort_effects).hints(effects, ERRORS, SET_SIZE, [])
    shifts, scales, shares, variances = hints_by_dense_formulas(effects, cohort_effects)
    assert_allclose(hints.variances, variances, rtol=1e-6)
    assert_allclose(hints.shifts, shifts, atol=1e-7)
    assert_allclose(hints.scales, scales, rtol=1e-6)
    assert_allclose(hints.shares, shares, atol=1e-7)
