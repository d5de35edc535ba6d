"""What one fit hands to the next, and how a posterior updates it: sections 2.5 and 2.6."""

from __future__ import annotations

from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.design import Design
from cetcd.strategies.guided.model.features import Hints, SideInformation
from cetcd.strategies.guided.model.item_priors import (
    Tilted,
    cavities_of,
    initial_sites,
    update_sites,
)
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.guided.model.posterior import Posterior
from cetcd.strategies.guided.model.variance_step import variance_step

# Tuning, eq. (29). The interaction variance's prior median, over the variance of the sum of a
# set's effects.
INTERACTION_SHARE = 0.07
# Tuning, eq. (29). That variance is of the items whose scale is this share of the widest.
CONTENDING_SCALE = 0.5
# Tuning, eq. (29). The prior standard deviation of the logarithms of the interaction variance
# and of the noise inflation.
LOG_VARIANCE_SD = 0.9


class Hyperparameters(msgspec.Struct, frozen=True):
    """The state of the iterations, of which each fit runs one more."""

    interaction_variance: float = msgspec.field(name="bend")
    # An additive approximation of the scores, from which the next expansion points are found.
    intercept: float = msgspec.field(name="base")
    total_effects: list[float] = msgspec.field(name="worths")
    sites: list[list[float]] = msgspec.field(name="stand_ins")  # (2, n)
    # The dispersion comes from the few good sets that are repeated, and other sets may be noisier.
    noise_inflation: float = msgspec.field(default=1.0, name="noisier")
    feature_variances: list[float] = msgspec.field(default_factory=list, name="trust")


class Update(NamedTuple):
    """The next hyperparameters, and what was found about the items' priors on the way."""

    hyperparameters: Hyperparameters
    hints: Hints
    tilted: Tilted


def starting_from(previous: Hyperparameters | None, design: Design, link: Link) -> Hyperparameters:
    """Return the previous hyperparameters, or first ones, with entries for any new items."""
    count = design.item_count
    start = previous or Hyperparameters(
        interaction_variance=INTERACTION_SHARE * design.score_variance,
        intercept=float(link.score(np.array(link.mean))),
        total_effects=[0.0] * count,
        sites=[[], []],
    )
    new_sites = initial_sites(count - len(start.sites[0]), design.effect_unit)
    new_effects = [float(np.median(start.total_effects))] * (count - len(start.total_effects))
    return replace(
        start,
        total_effects=start.total_effects + new_effects,
        sites=np.hstack([start.sites, new_sites]).tolist(),
    )


def updated(
    old: Hyperparameters,
    posterior: Posterior,
    noise_variances: Floats,
    side_information: SideInformation,
) -> Update:
    """Return the result of one EP update and one step on each variance.

    `posterior` is the one under the `old` hyperparameters, with these `noise_variances`.
    """
    design = posterior.design
    unit = design.effect_unit
    sites = np.array(old.sites)
    cavities = cavities_of(sites, posterior.effects, posterior.effect_variances, unit)
    precisions, weighted_means = cavities
    hints = side_information.hints(
        weighted_means / precisions / unit,
        1 / precisions / unit**2,
        design.set_size,
        old.feature_variances,
    )
    sites, tilted = update_sites(sites, cavities, hints, unit)
    new = Hyperparameters(
        interaction_variance=_next_interaction_variance(old.interaction_variance, posterior, hints),
        intercept=float(np.mean(posterior.fitted - design.rows @ posterior.total_effects)),
        total_effects=posterior.total_effects.tolist(),
        sites=sites.tolist(),
        noise_inflation=_next_noise_inflation(old.noise_inflation, posterior, noise_variances),
        feature_variances=hints.variances,
    )
    return Update(new, hints, tilted)


def _next_interaction_variance(variance: float, posterior: Posterior, hints: Hints) -> float:
    design = posterior.design
    scales = np.broadcast_to(hints.scales, design.item_count)
    contending = scales >= CONTENDING_SCALE * scales.max()
    spread = posterior.effects[contending].var() + posterior.effect_variances[contending].mean()
    kernel = posterior.prior.interaction_kernel(design.distances)
    return variance_step(
        variance,
        quadratic_form=float(posterior.weights @ kernel @ posterior.weights),
        trace=float(np.vdot(posterior.inverse, kernel)),
        median=spread * (INTERACTION_SHARE * design.set_size),
        log_sd=LOG_VARIANCE_SD,
    )


def _next_noise_inflation(inflation: float, posterior: Posterior, noise_variances: Floats) -> float:
    stepped = variance_step(
        inflation,
        quadratic_form=float(noise_variances @ posterior.weights**2),
        trace=float(noise_variances @ posterior.inverse.diagonal()),
        median=1.0,
        log_sd=LOG_VARIANCE_SD,
    )
    return max(1.0, stepped)
