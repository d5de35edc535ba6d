"""What to expect of an item's effect before its plays: most are small, and a few are great.

The prior is a mixture of normals of all sizes, whose weights the items teach. The model works with
one normal for each item, a *stand-in*, which expectation propagation (Minka, 2001) tunes until it
leads to the same mean and variance as the mixture would.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.hints import Hints

# In units of the rewards' spread. Each size is a normal as wide as the step from the last.
SIZES = np.outer([1, -1], 2.0 ** np.arange(-7, 3)).ravel()
HARMFUL = 0.15  # the share of items that do worse than the many


class Mixture(NamedTuple):
    """For each item and component: its probability, and its mean and variance less the whole's."""

    chances: Floats
    shifts: Floats
    widenings: Floats


def by_rewards(stand_ins: Floats, means: Floats, variances: Floats, unit: float) -> Floats:
    """What is left of these effects without their stand-ins, and in the form of those: a row of
    precisions, and a row of those times the means."""
    precisions = np.maximum(1 / variances - stand_ins[0], 1e-6 / unit**2)
    return np.array([precisions, means / variances - stand_ins[1]])


def propagate(stand_ins: Floats, seen: Floats, hints: Hints, unit: float) -> tuple[Floats, Mixture]:
    """Better stand-ins, given what rewards alone have `seen`, and the shape of each one's doubt."""
    precisions, pulls = seen[:, :, None]
    centres, spreads = unit * (SIZES + hints.shifts[:, None]), (unit * SIZES / 2) ** 2

    apart = 1 / precisions + spreads
    logs = -((pulls / precisions - centres) ** 2 / apart + np.log(apart)) / 2
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    own = _first_weights(hints.scales[:, None])
    weights = first = own.mean(axis=0)
    likelihoods *= own / first
    for _ in range(8):
        chances = likelihoods * weights
        chances /= chances.sum(axis=1, keepdims=True)
        # The first weights count as an item for each size: the great may not have been found yet.
        weights = len(SIZES) * first + chances.sum(axis=0)

    each_variance = 1 / (precisions + 1 / spreads)
    each_mean = each_variance * (pulls + centres / spreads)
    mean = (chances * each_mean).sum(axis=1, keepdims=True)
    variance = (chances * (each_variance + (each_mean - mean) ** 2)).sum(axis=1, keepdims=True)
    precision = np.maximum(1 / variance - precisions, 0.05 / unit**2)
    better = np.hstack([precision, mean * (precision + precisions) - pulls]).T
    return (stand_ins + better) / 2, Mixture(chances, each_mean - mean, each_variance - variance)


def first_stand_ins(count: int, unit: float) -> Floats:
    weights = _first_weights()
    mean = unit * weights @ SIZES
    variance = unit**2 * weights @ (SIZES**2 + (SIZES / 2) ** 2) - mean**2
    return np.outer([1, mean], np.full(count, 1 / variance))


def _first_weights(scales: Floats | float = 1.0) -> Floats:
    """As under a Cauchy law on either side."""
    weights = np.where(SIZES > 0, 1 - HARMFUL, HARMFUL) / np.abs(SIZES / scales + scales / SIZES)
    normalised: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return normalised
