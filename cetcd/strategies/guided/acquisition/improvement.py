"""Each rival's probability of improvement and its expected improvement: section 3.3."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, Integers
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.model.posterior import Prediction

# Tuning, eq. (36). A component's variance is at least the gap's variance over this.
MOST_NARROWING = 20
# Tuning, eq. (36). A few misses can hide a great item. So where the click weight is above the
# threshold, a lead has an outlier component with this multiple of its standard deviation.
CLICK_THRESHOLD = 0.9
OUTLIER_WIDTH = 2.5
# Tuning, eq. (39). The threshold is sought up to so many standard deviations.
THRESHOLD_RANGE = 3
# Limit, eq. (39). The steps of that search.
BISECTIONS = 6
# Numerical, eq. (37). The points at which the standard normal's tail is tabulated.
Z_GRID = np.linspace(-8, 8, 641)

_TAIL = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in Z_GRID])
_DENSITY = np.exp(-(Z_GRID**2) / 2) / math.sqrt(2 * math.pi)
_IMPROVEMENT = np.maximum(_DENSITY - Z_GRID * _TAIL, 0)


class Leads(NamedTuple):
    """The distribution of each set's score less the leader's, as a mixture of normals.

    Each array has a row for each set and a column for each component.
    """

    weights: Floats
    means: Floats
    deviations: Floats

    def take(self, places: Integers) -> Leads:
        return Leads(*(part[places] for part in self))

    def probability_above(self, threshold: float) -> Floats:
        """Return the probability that each lead is above the threshold: eq. (37)."""
        tails = np.interp((threshold - self.means) / self.deviations, Z_GRID, _TAIL)
        probabilities: Floats = (self.weights * tails).sum(axis=1)
        return probabilities

    def expected_improvement(self, threshold: float) -> Floats:
        """Return the mean of max(0, lead − threshold) for each set: eq. (37)."""
        standard = np.interp((threshold - self.means) / self.deviations, Z_GRID, _IMPROVEMENT)
        improvements: Floats = (self.weights * (self.deviations * standard)).sum(axis=1)
        return improvements

    def winning_threshold(self) -> float:
        """Return the lead that one of the sets is expected to exceed, or else 0: eq. (39)."""
        widest = (self.weights * self.deviations**2).sum(axis=1).max(initial=0)
        low = 0.0
        high = THRESHOLD_RANGE * math.sqrt(widest)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            if self.probability_above(middle).sum() > 1:
                low = middle
            else:
                high = middle
        return low


def leads_over_first(model: Model, prediction: Prediction, gap_variances: Floats) -> Leads:
    """Return the distribution of each predicted set's lead over the first: eq. (36).

    A normal lead would hide the heavy tail of the items' prior. So each lead takes its shape from
    the tilted distribution of the least known item that the set adds to the first.
    """
    effect_variances = model.posterior.effect_variances
    gap_variances = gap_variances[:, None]
    of_new_items = prediction.new_items() * effect_variances
    least_known = of_new_items.argmax(axis=1)
    its_variance = of_new_items.max(axis=1, keepdims=True)
    loadings = np.minimum(gap_variances, its_variance) / effect_variances[least_known, None]
    weights, mean_offsets, variance_offsets = (part[least_known] for part in model.tilted)
    gaps = (prediction.scores - prediction.scores[0])[:, None]
    variances = gap_variances + loadings**2 * variance_offsets
    deviations = np.sqrt(np.maximum(variances, gap_variances / MOST_NARROWING))

    has_outlier = (model.likelihood.click_weight > CLICK_THRESHOLD) * (its_variance > 0)
    outlier_weights = has_outlier / (1 + model.item_plays()[least_known, None])
    outlier_weights *= model.prior_scales[least_known, None]
    return Leads(
        np.hstack([weights * (1 - outlier_weights), outlier_weights]),
        np.hstack([gaps + loadings * mean_offsets, gaps]),
        np.hstack([deviations, OUTLIER_WIDTH * np.sqrt(gap_variances)]),
    )
