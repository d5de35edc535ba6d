"""Combines the cohorts' models into hints for each other and one answer for all: eq. (55)."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from cetcd.problem.context import Cohort
from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.search import Search
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.features import RESIDUAL_VARIANCE
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.segments.cohorts import Cohorts, CohortState
from cetcd.strategies.guided.standing import (
    Noise,
    contributions,
    ratings_of,
    rewards_and_gap_covariance,
    with_incumbent,
)
from cetcd.strategies.rounds import RANKED, Standing, Task
from cetcd.strategies.tally import NOTHING

_POOLING_STREAM = 3  # keeps these random numbers apart from the audit's


def share_effects(states: dict[Cohort, CohortState], models: dict[Cohort, Model]) -> None:
    """Give each cohort's memory the precision-weighted mean of the other cohorts' effects."""
    effects = []
    weights = []
    for model in models.values():
        posterior = model.posterior
        unit = model.design.effect_unit
        effects.append((posterior.effects - np.median(posterior.effects)) / unit)
        weights.append(1 / (posterior.effect_variances / unit**2 + RESIDUAL_VARIANCE))
    # Items that no cohort has played are left out, so that each cohort gives them a first play.
    known = 1 + max(max(s.memory.evidence.known_items(), default=-1) for s in states.values())
    for cohort, state in states.items():
        if any(others := [other != cohort for other in models]):
            mean = np.average(np.array(effects)[others], axis=0, weights=np.array(weights)[others])
            state.memory.cohort_effects = mean[:known].tolist()


def standing_for_everyone(
    task: Task, cohorts: Cohorts, models: dict[Cohort, Model], search: Search
) -> Standing:
    """Return the best sets if all cohorts had to be served alike, weighted by their traffic."""
    shares = [cohorts.shares()[cohort] for cohort in models]
    variance_weights = np.square(shares) / sum(shares) ** 2

    def mean(parts: list[Floats] | list[list[float]]) -> Floats:
        whole: Floats = np.average(parts, axis=0, weights=shares)
        return whole

    def rewards(sets: list[Items]) -> Floats:
        return mean([model.rewards(sets) for model in models.values()])

    total_effects = mean([model.posterior.total_effects for model in models.values()])
    known = [*cohorts.standing.ranking]
    for state in cohorts.states.values():
        known += state.memory.standing.ranking
    rng = task.rng(cohorts.spent, _POOLING_STREAM)
    ranked = search.best_sets(rewards, total_effects, known, rng)[:RANKED]
    sets = with_incumbent(ranked, task.incumbent)

    estimates = [
        rewards_and_gap_covariance(model, cohorts.states[cohort].memory, sets)
        for cohort, model in models.items()
    ]
    means = mean([own_rewards for own_rewards, _ in estimates])
    covariance = np.tensordot(variance_weights, [own for _, own in estimates], 1)
    tallies = {items: cohorts.tally(items) for items in sets}
    noise = Noise.of(list(models.values()), [state.memory for state in cohorts.states.values()])
    ratings = ratings_of(tallies, len(ranked), means, covariance, noise)
    # A set's own rewards come only from the segments that happened to play it.
    for items, for_everyone in zip(sets, means.tolist(), strict=True):
        ratings[items] = replace(ratings[items], for_everyone=for_everyone)
    variances = [model.contribution_errors(ranked[0]) ** 2 for model in models.values()]
    return Standing(
        dict.fromkeys(ranked, NOTHING),
        [*contributions(rewards, total_effects, ranked[0])],
        features=mean([model.feature_shares for model in models.values()]).tolist(),
        ratings=ratings,
        errors=np.sqrt(variance_weights @ variances).tolist(),
    )
