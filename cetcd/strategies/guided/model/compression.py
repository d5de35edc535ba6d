"""The summaries that take the place of old observations, so that memory is bounded: section 2.8."""

from __future__ import annotations

import numpy as np

from cetcd.strategies.guided.model.arrays import Floats, same_set
from cetcd.strategies.guided.model.kernel import SWAP_DISTANCE
from cetcd.strategies.guided.model.level import VAGUE_VARIANCE
from cetcd.strategies.guided.model.model import Model


def blocks_without_level(model: Model, count: int) -> tuple[Floats, Floats]:
    """Return the effective plays and the mean at level 0 of so many oldest blocks: eq. (33).

    The level's origin is treated as unknown. Blocks of one set alone therefore count for few plays,
    and blocks that alternate with other sets' count for many.
    """
    design = model.design
    oldest = slice(design.recent.start, design.recent.start + count)
    if not model.level.moves:
        return design.plays[oldest], design.means[oldest] - design.shifts[oldest]
    observations = model.observations
    fitted = model.posterior.fitted[oldest]
    sensitivities = observations.sensitivities[:count]
    inverse = np.linalg.inv(
        np.diag(observations.noise_variances[oldest])
        + observations.level_term()[:count, :count]
        + VAGUE_VARIANCE * np.outer(sensitivities, sensitivities)
    )
    same = same_set(design.sets[oldest])
    precisions = same @ (inverse * same).sum(axis=1)
    scores = fitted + same @ inverse @ (observations.values[oldest] - fitted) / precisions
    points = observations.expansion_points[oldest]
    slopes = model.link.slope(points)
    plays = precisions * model.likelihood.variance(points) / slopes**2 / same.sum(axis=1)
    return plays, points + slopes * (scores - model.link.score(points)) - design.shifts[oldest]


def item_factors(model: Model, places: list[int]) -> tuple[Floats, Floats]:
    """Return a normal factor on each effect to replace these observations: eq. (34).

    The result is the factors' precisions and their weighted means. The replacement leaves each
    effect's posterior mean about where it is, and the effect about as certain.
    """
    posterior = model.posterior
    rows = model.design.rows[places]
    variances = posterior.effect_variances
    of_other_items = np.maximum((rows @ variances)[:, None] - variances, 0)
    interactions = posterior.prior.interaction_by_distance
    noises = model.observations.noise_variances[places, None]
    unexplained = noises + interactions[0] - interactions[SWAP_DISTANCE] + of_other_items
    precisions = (rows / unexplained).sum(axis=0)
    return precisions, precisions * posterior.effects + posterior.weights[places] @ rows
