"""Turns the items' features into *hints*, which move and narrow the items' priors: section 2.7.

The effects that the rewards show are regressed on the features, each with a learned variance. A
useless feature therefore comes to say nothing, and an inverted one gets a negative slope. The
effects in other cohorts are one more feature, and the only one with a slope before any rewards.

All effects here are in effect units. Feature f has the groups of columns 2f, for its numbers, and
2f + 1, for its categories. The other cohorts' column is the last group.
"""

from __future__ import annotations

from typing import NamedTuple

import msgspec
import numpy as np

from cetcd.problem.features import Features
from cetcd.strategies.guided.model.arrays import Booleans, Floats
from cetcd.strategies.guided.model.regression import Regression, regress
from cetcd.strategies.guided.model.variance_step import variance_step

# Tuning, eq. (30). The prior medians of a group's variance and of the residual variance,
# and the prior standard deviation of their logarithms.
GROUP_VARIANCE = 0.05
RESIDUAL_VARIANCE = 0.01
FEATURE_LOG_SD = 1.5
# Tuning, eq. (30). The share of an effect in other cohorts that is expected in this one.
CARRIED_SHARE = 0.5
# Tuning, eq. (30). The median variance of the other cohorts' group is the sum of these
# shares of the residual variance and of the variance of the carried effects.
COHORT_RESIDUAL_SHARE = 0.5
COHORT_CARRIED_SHARE = 0.25
# Limit, eq. (30). The steps that the variances take in each pass.
VARIANCE_STEPS = 3
# Tuning, eq. (31). The prior log odds against a group having any slope.
EXCLUSION_LOG_ODDS = 3.0
# Numerical, eq. (31). This is added to each probability, so that no variance becomes 0.
LEAST_INCLUSION = 1e-6
# Tuning, eq. (32). Hints that explain this share of the effects' variance are relied on in full.
FULL_RELIANCE_SHARE = 0.35
# Tuning, eq. (32). Enough of the best hinted items to fill so many sets keep a wide prior.
# Beyond those items the scale falls with this power of the rank, to the least scale.
FAVOURED_SETS = 5.0
RANK_EXPONENT = 4
FAVOURED_SCALE = 0.7
LEAST_SCALE = 0.02


class Hints(msgspec.Struct, frozen=True):
    """What the features say of each item's prior. The defaults leave every prior as it is."""

    shifts: Floats = np.zeros(1)  # (n,) or (1,): δ, which moves the prior
    scales: Floats = np.ones(1)  # (n,) or (1,): λ, the scale of its Cauchy law
    shares: list[float] = []  # of the effects' variance, that each feature explains
    variances: list[float] = []  # the regression's, from which the next fit starts


class SideInformation(NamedTuple):
    """The items' features, and the effects in other cohorts, which may lack the newest items."""

    features: Features
    cohort_effects: list[float]

    def __bool__(self) -> bool:
        return bool(self.features.owners.size or self.cohort_effects)

    def hints(
        self, effects: Floats, noise_variances: Floats, set_size: float, variances: list[float]
    ) -> Hints:
        """Return the hints, given the cavities' means (`effects`) and their `noise_variances`.

        `variances` are those of the previous fit's hints, if there was one.
        """
        if not self:
            return Hints()
        carried = np.zeros(len(effects))
        if known := self.cohort_effects:
            carried[: len(known)] = CARRIED_SHARE * (np.array(known) - np.mean(known))
        fit, inclusions, variances = self._regress(effects, noise_variances, carried, variances)

        # Eq. (32). An item's own rewards are in the model already, so its hint leaves them out.
        shifts = carried + fit.left_out
        shifts -= np.median(shifts)
        explained = shifts.var() / (shifts.var() + variances[-1])
        reliance = (1 - np.prod(1 - inclusions)) * min(1, explained / FULL_RELIANCE_SHARE)

        count = len(self.features.names)
        parts = [(fit.part_of(2 * f) + fit.part_of(2 * f + 1)).var() for f in range(count)]
        # A feature that is probably useless has a part only by chance.
        included = 1 - np.prod(1 - inclusions[:-1].reshape(-1, 2), axis=1)
        whole = sum(parts) + (carried + fit.part_of(2 * count)).var() + variances[-1]
        shares = (included.clip(0, 1) * parts / whole).tolist()
        blank = self.features.blank[int(np.argmax(parts))] if count else np.zeros_like(shifts, bool)
        return Hints(shifts, _full_scales(shifts, blank, set_size) ** reliance, shares, variances)

    def _regress(
        self, effects: Floats, noise_variances: Floats, carried: Floats, variances: list[float]
    ) -> tuple[Regression, Floats, list[float]]:
        """Return the regression, each group's inclusion probability, and the updated variances."""
        cohort_group = 2 * len(self.features.names)
        columns = np.column_stack([self.features.columns, carried / (carried.std() or 1)])
        groups = np.append(self.features.owners, cohort_group)
        targets = effects - carried
        of_cohorts = COHORT_RESIDUAL_SHARE * RESIDUAL_VARIANCE
        of_cohorts += COHORT_CARRIED_SHARE * float(carried.var())
        medians = [GROUP_VARIANCE] * cohort_group + [of_cohorts, RESIDUAL_VARIANCE]
        if len(variances) != len(medians):
            variances = medians
        for _ in range(VARIANCE_STEPS):
            fit = regress(columns, groups, targets, noise_variances, np.array(variances))
            terms = zip(variances, fit.quadratic_forms, fit.traces, medians, strict=True)
            variances = [
                variance_step(variance, quadratic_form, trace, median=median, log_sd=FEATURE_LOG_SD)
                for variance, quadratic_form, trace, median in terms
            ]

        # Eq. (31). Beside a useful feature, a doubtful one would only add its noise.
        inclusions = np.array([_inclusion(fit, group) for group in range(cohort_group + 1)])
        inclusions += LEAST_INCLUSION
        shrunk = np.array(variances) * np.append(inclusions[:-1] / inclusions.max(), [1, 1])
        return regress(columns, groups, targets, noise_variances, shrunk), inclusions, variances


def _inclusion(fit: Regression, group: int) -> float:
    """Return the posterior probability that a group has any slope."""
    if group not in fit.groups:
        return 0.0
    log_odds = fit.log_bayes_factor(group) - EXCLUSION_LOG_ODDS
    return float(1 + np.tanh(log_odds / 2)) / 2  # the logistic function, which cannot overflow


def _full_scales(shifts: Floats, blank: Booleans, set_size: float) -> Floats:
    """Return the scale of each item's prior if the hints were relied on in full.

    Items with equal shifts share their rank. Items that are `blank` in the best feature rank no
    lower than their own number, so a few new items are not held back.
    """
    ordered = np.sort(-shifts)
    ranks = (ordered.searchsorted(-shifts) + ordered.searchsorted(-shifts, "right")) / 2
    ranks[blank] = np.minimum(ranks[blank], blank.sum())
    falls = 1 + (ranks / (FAVOURED_SETS * set_size)) ** RANK_EXPONENT
    scales: Floats = LEAST_SCALE + FAVOURED_SCALE / falls
    return scales
