"""One fit of the model, and its result: section 2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.model.arrays import Floats, indicator_rows
from cetcd.strategies.guided.model.design import Design, Imputed, design_of
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.features import SideInformation
from cetcd.strategies.guided.model.hyperparameters import Hyperparameters, starting_from, updated
from cetcd.strategies.guided.model.item_priors import Tilted
from cetcd.strategies.guided.model.kernel import prior_of
from cetcd.strategies.guided.model.level import Level
from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.guided.model.linearisation import PseudoObservations, linearise
from cetcd.strategies.guided.model.link import Link
from cetcd.strategies.guided.model.posterior import Posterior, Prediction, posterior_of

# Limit, section 2. The passes of a fit that has no good hyperparameters to start from.
COLD_START_PASSES = 4


@dataclass(frozen=True)
class Model:
    """A fitted model. Its methods take sets of items, where the posterior's take indicator rows."""

    likelihood: Likelihood
    level: Level
    observations: PseudoObservations
    posterior: Posterior
    # These four come from the update that followed the posterior.
    next_hyperparameters: Hyperparameters
    tilted: Tilted
    prior_scales: Floats  # (n,): λ, which is 1 without hints
    feature_shares: list[float]

    @property
    def link(self) -> Link:
        return self.likelihood.link

    @property
    def design(self) -> Design:
        return self.posterior.design

    def rows(self, sets: Sequence[Items]) -> Floats:
        return indicator_rows(sets, self.design.item_count)

    def scores(self, sets: Sequence[Items]) -> Floats:
        return self.posterior.scores(self.rows(sets))

    def rewards(self, sets: Sequence[Items]) -> Floats:
        """Return the sets' estimated mean rewards at a level of 0."""
        return self.link.reward(self.scores(sets))

    def predict(self, sets: Sequence[Items]) -> Prediction:
        return self.posterior.predict(self.rows(sets))

    def score_without_own_rewards(self, items: Items) -> float:
        """Return the score that the other sets' rewards predict for an observed set.

        That is leave-one-out prediction, as in chapter 5 of Rasmussen and Williams (2006).
        """
        posterior = self.posterior
        own = np.flatnonzero([each == items for each in self.design.sets])
        residuals = np.linalg.solve(posterior.inverse[np.ix_(own, own)], posterior.weights[own])
        noise = self.observations.noise_variances[own] * posterior.weights[own]
        return float(np.mean(posterior.fitted[own] + noise - residuals))

    def contribution_errors(self, leader: Items) -> Floats:
        """Return the standard error of the reward that each item adds: eq. (58)."""
        interactions = self.posterior.prior.interaction_by_distance
        variances = self.posterior.total_effect_variances()
        variances += 2 * (interactions[0] - interactions[1])
        errors: Floats = np.sqrt(np.maximum(variances, 0)) * self.link.slope(self.rewards([leader]))
        return errors

    def item_plays(self) -> Floats:
        """Return the plays that held each item.

        A marginalised factor counts as the number of typical plays that would have its precision.
        """
        design = self.design
        noise_of_one_play = np.median(self.observations.noise_variances * design.plays)
        plays: Floats = design.plays @ design.rows + design.marginalised[0] * noise_of_one_play
        return plays


def fit_model(
    evidence: Evidence,
    imputed: Imputed,
    costs: Floats,
    side_information: SideInformation,
    likelihood: Likelihood,
    level: Level,
    previous: Hyperparameters | None,
) -> Model:
    """Return the model of this evidence. None of the arguments is changed.

    A pass linearises the link, finds the posterior, and updates the hyperparameters. One pass is
    enough when it starts from the `previous` fit's, because the evidence grows slowly.
    """
    design = design_of(evidence, imputed, costs, likelihood)
    current = starting_from(previous, design, likelihood.link)
    is_cold = previous is None or (side_information and len(previous.total_effects) < len(costs))
    for _ in range(COLD_START_PASSES if is_cold else 1):
        observations = linearise(
            design,
            likelihood,
            level,
            current.intercept + design.rows @ current.total_effects,
            current.interaction_variance,
            current.noise_inflation,
        )
        prior = prior_of(design, np.array(current.sites), current.interaction_variance)
        posterior = posterior_of(design, prior, observations)
        current, hints, tilted = updated(
            current, posterior, observations.noise_variances, side_information
        )
    return Model(
        likelihood=likelihood,
        level=level,
        observations=observations,
        posterior=posterior,
        next_hyperparameters=current,
        tilted=tilted,
        prior_scales=np.broadcast_to(hints.scales, design.item_count),
        feature_shares=hints.shares,
    )
