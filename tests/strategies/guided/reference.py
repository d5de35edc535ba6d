"""Fixed evidence, and a slow model of it that is written from docs/mathematics.md alone.

The product works with a kernel over the observed rows. The reference instead lists every latent
variable, and conditions their joint normal distribution on the observations.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from cetcd.problem.features import Features
from cetcd.problem.items import Item
from cetcd.strategies.guided.model.design import Imputed
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.features import SideInformation
from cetcd.strategies.guided.model.hyperparameters import Hyperparameters
from cetcd.strategies.guided.model.level import fit_level, initial_log_odds
from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.guided.model.model import fit_model
from cetcd.strategies.tally import Tally

COSTS = [1.0, 2.0, 1.5, 1.0, 3.0, 0.5]
N = len(COSTS)
ITEMS = tuple(Item(str(number), cost) for number, cost in enumerate(COSTS))
ALL_SETS = [frozenset(s) for size in range(4) for s in combinations(range(N), size)]
TRUE_EFFECTS = [0.2, 0.16, 0.13, 0.07, 0.05, 0.04]
LEADER = frozenset({0, 1, 2})
AGGREGATED = {(0, 1, 2): 60, (0, 3): 7, (1, 3, 4): 3, (2, 5): 1, (0, 1, 3): 20, (4,): 2}
RECENT = [(0, 1, 2), (0, 1, 3), (0, 1, 2), (2, 3, 4), (0, 1, 2), (0, 1, 3)] * 2
CASES = ["steady", "level multiplies", "level adds", "clicks"]

HYPERPARAMETERS = Hyperparameters(
    interaction_variance=0.002,
    intercept=0.05,
    total_effects=[0.2, 0.15, 0.1, 0.1, 0.05, 0.1],
    sites=[[60.0, 90.0, 40.0, 120.0, 75.0, 30.0], [6.0, 5.0, 1.0, 9.0, -2.0, 3.0]],
    noise_inflation=1.3,
)


def evidence_of(case):
    def tally(items, plays, place, level):
        mean = sum(TRUE_EFFECTS[item] for item in items) + 0.01 * math.sin(5 * place)
        if case == "clicks":
            clicks = round(mean * plays)
            return Tally.of([1] * clicks + [0] * (plays - clicks))
        if case == "level multiplies":
            mean *= 1 + level
        if case == "level adds":
            mean += level / 2 - 0.3
        return Tally(plays, mean, 0.003 * (plays - 1))

    evidence = Evidence()
    for place, (items, plays) in enumerate(AGGREGATED.items()):
        evidence.add(frozenset(items), tally(items, plays, place, 0), None)
    for place, items in enumerate(RECENT):
        level = 0.4 * math.sin(place / 3)
        evidence.add(frozenset(items), tally(items, 4 + 3 * (place % 4), place, level), place)
    evidence.marginalised = {1: (25.0, 4.0), 4: (10.0, 0.3)}
    return evidence


def likelihood_of(case, evidence):
    dispersion = 0.24 if case == "clicks" else 0.003
    link = Link(*evidence.bounds, evidence.total.mean)
    return replace(Likelihood.of(link, evidence.total), dispersion=dispersion)


def fitted(case):
    """The product's model after one pass from HYPERPARAMETERS, and the reference for it."""
    evidence = evidence_of(case)
    likelihood = likelihood_of(case, evidence)
    level = fit_level(evidence, likelihood, initial_log_odds())
    assert level.moves == case.startswith("level")
    no_features = SideInformation(Features.of(ITEMS), [])
    model = fit_model(
        evidence, Imputed(), np.array(COSTS), no_features, likelihood, level, HYPERPARAMETERS
    )
    return model, Reference(evidence, likelihood.dispersion, level.estimate, level.covariance)


def normal_density(x, mean, variance):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def log_density(values, covariance):
    """The log density of a normal vector of mean 0, without the term in 2 pi."""
    return -(values @ np.linalg.solve(covariance, values) + np.linalg.slogdet(covariance)[1]) / 2


def conditioned(mean, covariance, design, observed, noise):
    """The mean and covariance of x, given that design @ x plus noise was observed."""
    gain = np.linalg.solve(design @ covariance @ design.T + noise, design @ covariance).T
    return mean + gain @ (observed - design @ mean), covariance - gain @ design @ covariance


class Rewards:
    """The link function, the noise and the level's sensitivity, one number at a time."""

    def __init__(self, evidence, dispersion):
        self.low, self.high = evidence.bounds
        self.mean = evidence.total.mean
        self.span = 1.5 * (self.high - self.low)
        self.multiplies = self.low == 0 or self.high == 0
        self.dispersion = dispersion
        self.most_variance = (self.mean - self.low) * (self.high - self.mean)
        self.click_weight = min(1, evidence.total.variance / self.most_variance) ** 2

    def reward(self, score):
        return self.low + self.span * (1 - math.exp(-score / self.span))

    def score(self, reward):
        return -self.span * math.log(1 - (reward - self.low) / self.span)

    def slope(self, reward):
        score = self.score(reward)
        return (self.reward(score + 1e-5) - self.reward(score - 1e-5)) / 2e-5

    def noise(self, reward, factor=1):
        def bernoulli(mean):
            mean = min(max(mean, self.low), self.high)
            return (mean - self.low) * (self.high - mean) + 0.1 * self.most_variance

        factor = max(factor, 0.5)
        of_clicks = self.click_weight * bernoulli(factor * reward) / bernoulli(self.mean)
        return self.dispersion * (of_clicks + (1 - self.click_weight) * factor**2)

    def sensitivity(self, reward):
        return max(reward, self.mean / 4) if self.multiplies else (self.high - self.low) / 2


class Reference(Rewards):
    """The latent vector is: the effects, the cost's slope, the constant, an interaction term for
    each of ALL_SETS, and a level for each recent block."""

    def __init__(self, evidence, dispersion, level_estimate, level_covariance):
        super().__init__(evidence, dispersion)
        rows = [*evidence.aggregated.items(), *((b.items, b.tally) for b in evidence.recent)]
        self.sets = [items for items, _ in rows]
        self.plays = [tally.plays for _, tally in rows]
        self.interactions = slice(N + 2, N + 2 + len(ALL_SETS))
        self.levels = slice(self.interactions.stop, self.interactions.stop + len(evidence.recent))
        self.costs = np.array(COSTS) / np.mean(COSTS)
        self.mean_cost = np.mean([sum(self.costs[item] for item in s) for s in self.sets])
        self.size = np.mean([len(items) for items in self.sets])
        means = [tally.mean for _, tally in rows]
        self.scale = max(np.var(means), evidence.total.variance) / self.slope(self.mean) ** 2

        first_recent = len(evidence.aggregated)
        linearised = self.linearised(means, [0] * first_recent + list(level_estimate))
        self.observed, self.noises, sensitivities = np.array(linearised).T
        self.design = self.scoring(self.sets)
        self.design[first_recent:, self.levels] = np.diag(sensitivities[first_recent:])

        self.prior_mean = np.zeros(self.levels.stop)
        self.prior = np.zeros((self.levels.stop, self.levels.stop))
        for item, site in enumerate(zip(*HYPERPARAMETERS.sites, strict=True)):
            precision, weighted_mean = np.add(site, evidence.marginalised.get(item, (0, 0)))
            self.prior_mean[item] = weighted_mean / precision
            self.prior[item, item] = 1 / precision
        self.prior_mean[N + 1] = np.mean(self.observed - self.design @ self.prior_mean)
        self.prior[N, N] = self.scale
        self.prior[N + 1, N + 1] = 4 * self.scale
        self.prior[self.interactions, self.interactions] = [
            [self.interaction(a, b) for a in ALL_SETS] for b in ALL_SETS
        ]
        self.prior[self.levels, self.levels] = level_covariance
        self.latent_mean, self.latent_covariance = conditioned(
            self.prior_mean, self.prior, self.design, self.observed, np.diag(self.noises)
        )

    def interaction(self, a, b):
        return HYPERPARAMETERS.interaction_variance * (
            math.exp(-len(a ^ b) / self.size) + 0.25 * (a == b)
        )

    def linearised(self, means, levels):
        """For each row: the pseudo-observation, its noise, and its sensitivity to the level."""
        factors = [max(1 + level, 0.02) if self.multiplies else 1 for level in levels]
        shifts = [0 if self.multiplies else level * self.sensitivity(0) for level in levels]
        steady = (np.array(means) - shifts) / factors
        rows = []
        for j, items in enumerate(self.sets):
            guess = self.reward(
                HYPERPARAMETERS.intercept + sum(HYPERPARAMETERS.total_effects[i] for i in items)
            )
            weight = (
                2
                * self.noise(guess)
                / (HYPERPARAMETERS.interaction_variance * self.slope(guess) ** 2)
            )
            same = [k for k, other in enumerate(self.sets) if other == items]
            point = np.average(
                [guess, *steady[same]], weights=[weight, *(self.plays[k] for k in same)]
            )
            point = min(max(point, self.low), self.high)
            slope = self.slope(point)
            sensitivity = self.sensitivity(point) / (slope * factors[j])
            observed = self.score(point) + (steady[j] - point) / slope + sensitivity * levels[j]
            noise = self.noise(point, factors[j]) / self.plays[j] / (slope * factors[j]) ** 2
            rows.append((observed, HYPERPARAMETERS.noise_inflation * noise, sensitivity))
        return rows

    def scoring(self, sets):
        """The matrix that turns the latent vector into these sets' scores."""
        matrix = np.zeros((len(sets), self.levels.stop))
        for row, items in zip(matrix, sets, strict=True):
            row[list(items)] = 1
            row[N] = sum(self.costs[item] for item in items) - self.mean_cost
            row[N + 1] = 1
            row[N + 2 + ALL_SETS.index(items)] = 1
        return matrix

    def means(self, matrix):
        return matrix @ self.latent_mean

    def covariance(self, matrix):
        return matrix @ self.latent_covariance @ matrix.T
