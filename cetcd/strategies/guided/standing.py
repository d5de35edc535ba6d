"""What the model says of the best sets and of each item, for status to show: section 7."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.chances import chances_of
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.rounds import Rating, Standing
from cetcd.strategies.tally import NOTHING, Tally

# Tuning, eq. (57). The standard errors of gaps are multiplied by this, because the best sets
# are those that the model overrates. The second factor applies when plays overlap under a moving
# level, since their order is then known only roughly.
ERROR_INFLATION = 1.5
OVERLAP_ERROR_INFLATION = 2.5
# Tuning, eq. (58). Noise can hide a slight level. The variance that such a level may have added
# to each set is this share of a reward's variance, over the root of all plays.
HIDDEN_LEVEL_VARIANCE = 0.25


def standing_of(
    model: Model, memory: Memory, ranked: list[Items], incumbent: Items | None
) -> Standing:
    """Return the standing of the `ranked` sets. The caller fills in the ranking's tallies."""
    evidence = memory.evidence
    sets = with_incumbent(ranked, incumbent)
    tallies = {items: evidence.tally(items) for items in sets}
    if model.level.moves or evidence.adjustments:
        for items, mean in _means_at_the_average_level(model, evidence, sets).items():
            lift = tallies[items].plays * (tallies[items].mean - mean)
            tallies[items] = replace(tallies[items], lift=lift or None)
    rewards, covariance = rewards_and_gap_covariance(model, memory, sets)
    noise = float(model.likelihood.variance(rewards[0]))
    upsides = (rewards - rewards[0] + np.sqrt(np.abs(covariance.diagonal())))[: len(ranked)]
    return Standing(
        dict.fromkeys(ranked, NOTHING),
        contributions(model.rewards, model.posterior.total_effects, ranked[0]),
        features=model.feature_shares,
        ratings=ratings_of(tallies, len(ranked), rewards, covariance, noise, evidence.total.plays),
        upside=float(upsides.max()),
        errors=model.contribution_errors(ranked[0]).tolist(),
    )


def with_incumbent(ranked: list[Items], incumbent: Items | None) -> list[Items]:
    return ranked if incumbent is None or incumbent in ranked else [*ranked, incumbent]


def rewards_and_gap_covariance(
    model: Model, memory: Memory, sets: list[Items]
) -> tuple[Floats, Floats]:
    """Return the sets' mean rewards, and the covariance of their gaps to the first: eq. (57)."""
    prediction = model.predict(sets)
    rewards = model.link.reward(prediction.scores)
    of_scores = model.posterior.covariance(prediction, prediction)
    of_gaps = of_scores - of_scores[0] - of_scores[:, :1] + of_scores[0, 0]
    inflation = OVERLAP_ERROR_INFLATION if memory.pending and model.level.moves else ERROR_INFLATION
    return rewards, of_gaps * (inflation * model.link.slope(rewards[0])) ** 2


def ratings_of(
    tallies: dict[Items, Tally],
    ranked: int,
    rewards: Floats,
    gap_covariance: Floats,
    noise: float,
    plays: int,
) -> dict[Items, Rating]:
    """Return each set's standard error, and its chance of being the best: eq. (58).

    Only the first `ranked` sets have a chance, and the very first is the leader. `noise` is the
    variance of one reward, and `plays` counts the plays of all sets.
    """
    leader_plays = next(iter(tallies.values())).plays
    hidden_level = HIDDEN_LEVEL_VARIANCE * noise / max(1, plays) ** 0.5 * np.eye(ranked)
    probabilities = chances_of(rewards[:ranked], gap_covariance[:ranked, :ranked] + hidden_level)
    # One lucky play can mislead the model, so equal chances count as much as a play of the leader.
    chances = {
        place: (leader_plays * probability + 1 / ranked) / (leader_plays + 1)
        for place, probability in enumerate(probabilities)
    }
    errors = np.sqrt(np.maximum(gap_covariance.diagonal(), 0)).tolist()
    # The leader's error is that of its gap to the other sets, which have had the rest of the plays.
    errors[0] = max(errors) * max(0, 1 - leader_plays / max(1, plays))
    return {
        items: Rating(tally, errors[place], chances.get(place))
        for place, (items, tally) in enumerate(tallies.items())
    }


def contributions(
    rewards_of: Callable[[list[Items]], Floats], total_effects: Floats, leader: Items
) -> list[float | None]:
    """Return the reward that each item adds to the leader, or would add in place of its weakest."""
    rest = leader - set(heapq.nsmallest(1, sorted(leader), key=total_effects.__getitem__))
    bases = [leader - {item} if item in leader else rest for item in range(len(total_effects))]
    sets = [*dict.fromkeys([*bases, *(base | {item} for item, base in enumerate(bases))])]
    rewards = dict(zip(sets, rewards_of(sets).tolist(), strict=True))
    return [rewards[base | {item}] - rewards[base] for item, base in enumerate(bases)]


def _means_at_the_average_level(
    model: Model, evidence: Evidence, sets: list[Items]
) -> dict[Items, float]:
    """Return what each played set's own rewards would average at the mean level of all plays."""
    design = model.design
    blocks = evidence.recent
    factors = model.link.level_factors(model.posterior.levels)
    shifts = model.link.level_shifts(model.posterior.levels)
    plays, means = np.reshape([*map(evidence.adjusted, design.sets)], (-1, 2)).T
    plays[design.recent] = design.plays[design.recent] * factors
    means[design.recent] = ([block.tally.mean for block in blocks] - shifts) / factors

    # Move the means from level 0 to the level at which they add up to the rewards that came.
    tallies = [*evidence.aggregated.values(), *(block.tally for block in blocks)]
    counts = np.array([tally.plays for tally in tallies])
    raw_sum = sum(tally.plays * tally.mean for tally in tallies)
    if model.link.level_multiplies and raw_sum * (counts @ means) > 0:
        means *= raw_sum / (counts @ means)
    else:
        means += (raw_sum - counts @ means) / counts.sum()
    masks = {items: np.array([each == items for each in design.sets]) for items in sets}
    return {
        items: float(np.average(means[own], weights=plays[own]))
        for items, own in masks.items()
        if own.any()
    }
