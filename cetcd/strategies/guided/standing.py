"""What the model says of the best sets and of each item, for status to show: section 8."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.chances import chances_of
from cetcd.strategies.guided.acquisition.improvement import CLICK_THRESHOLD
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.rounds import Rating, Standing
from cetcd.strategies.tally import NOTHING, Tally, may_be_luck

# Tuning, eq. (59). The standard errors of gaps are multiplied by this, because the best sets
# are those that the model overrates. The second factor applies when plays overlap under a moving
# level, since their order is then known only roughly.
ERROR_INFLATION = 1.5
OVERLAP_ERROR_INFLATION = 2.5
# Tuning, eq. (60). Noise can hide a slight level. The variance that such a level may have added
# to each set is this share of a reward's variance, over the root of all plays.
HIDDEN_LEVEL_VARIANCE = 0.25
# Tuning, eq. (60). The most chance that sets have together whose few plays may have been luck.
MOST_LUCKY_CHANCE = 0.4


class Noise(NamedTuple):
    """What the chances need to know of the rewards, in one cohort or in several together."""

    variance: float  # of one reward
    is_known: bool  # from the reward range, so that a mean of many plays is as good as those plays
    plays: int
    own_share: float  # of those plays, that were not imported

    @staticmethod
    def of(models: list[Model], memories: list[Memory]) -> Noise:
        spent = sum(memory.spent for memory in memories)
        return Noise(
            float(np.mean([model.likelihood.dispersion for model in models])),
            all(model.likelihood.click_weight > CLICK_THRESHOLD for model in models),
            sum(memory.evidence.total.plays for memory in memories),
            min(1, spent / max(1, sum(memory.plays for memory in memories))),
        )


def standing_of(
    model: Model, memory: Memory, ranked: list[Items], incumbent: Items | None
) -> Standing:
    """Return the standing of the `ranked` sets. The caller fills in the ranking's tallies."""
    evidence = memory.evidence
    sets = with_incumbent(ranked, incumbent)
    tallies = {items: memory.tally(items) for items in sets}
    factor = 1.0
    if model.level.moves or evidence.adjustments:
        means, factor = _means_at_the_average_level(model, evidence, sets)
        for items, mean in means.items():
            usual = evidence.tally(items)
            lift = usual.plays * (usual.mean - mean)
            tallies[items] = replace(tallies[items], lift=lift or None)
    rewards, covariance = rewards_and_gap_covariance(model, memory, sets)
    upsides = (rewards - rewards[0] + np.sqrt(np.abs(covariance.diagonal())))[: len(ranked)]
    gains = contributions(model.rewards, model.posterior.total_effects, ranked[0])
    # Without features, nothing but the prior speaks for an item that has not been played.
    is_known = (model.item_plays() > 0) | bool(model.feature_shares)
    return Standing(
        dict.fromkeys(ranked, NOTHING),
        [factor * gain if known else None for gain, known in zip(gains, is_known, strict=True)],
        features=model.feature_shares,
        ratings=ratings_of(tallies, len(ranked), rewards, covariance, Noise.of([model], [memory])),
        upside=float(upsides.max()),
        errors=model.contribution_errors(ranked[0]).tolist(),
    )


def with_incumbent(ranked: list[Items], incumbent: Items | None) -> list[Items]:
    return ranked if incumbent is None or incumbent in ranked else [*ranked, incumbent]


def rewards_and_gap_covariance(
    model: Model, memory: Memory, sets: list[Items]
) -> tuple[Floats, Floats]:
    """Return the sets' mean rewards, and the covariance of their gaps to the first: eq. (59)."""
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
    noise: Noise,
) -> dict[Items, Rating]:
    """Return each set's standard error, and its chance of being the best: eq. (60).

    Only the first `ranked` sets have a chance, and the very first is the leader.
    """
    leader = next(iter(tallies.values())).earned
    plays = max(1, noise.plays)
    hidden_level = HIDDEN_LEVEL_VARIANCE * noise.variance * noise.own_share / plays**0.5
    covariance = gap_covariance[:ranked, :ranked] + hidden_level * np.eye(ranked)
    probabilities = np.array(chances_of(rewards[:ranked], covariance))
    is_lucky = [may_be_luck(tally.plays, leader.plays) for tally in tallies.values()][:ranked]
    if (of_lucky := probabilities[is_lucky].sum()) > MOST_LUCKY_CHANCE:
        probabilities *= MOST_LUCKY_CHANCE / of_lucky
        others = np.flatnonzero(np.logical_not(is_lucky))
        among_others = chances_of(rewards[others], covariance[np.ix_(others, others)])
        probabilities[others] = np.multiply(among_others, 1 - MOST_LUCKY_CHANCE)
    # One lucky play can mislead the model, so equal chances count as much as a play of the leader.
    weight = leader.plays if noise.is_known else leader.reports
    chances = {
        place: (weight * probability + 1 / ranked) / (weight + 1)
        for place, probability in enumerate(probabilities.tolist())
    }
    errors = np.sqrt(np.maximum(gap_covariance.diagonal(), 0)).tolist()
    # The leader's error is that of its gap to the other sets, which have had the rest of the plays.
    errors[0] = max(errors) * max(0, 1 - leader.plays / plays)
    return {
        items: Rating(tally, errors[place], chances.get(place))
        for place, (items, tally) in enumerate(tallies.items())
    }


def contributions(
    rewards_of: Callable[[list[Items]], Floats], total_effects: Floats, leader: Items
) -> list[float]:
    """Return the reward that each item adds to the leader, or would add in place of its weakest."""
    rest = leader - set(heapq.nsmallest(1, sorted(leader), key=total_effects.__getitem__))
    bases = [leader - {item} if item in leader else rest for item in range(len(total_effects))]
    sets = [*dict.fromkeys([*bases, *(base | {item} for item, base in enumerate(bases))])]
    rewards = dict(zip(sets, rewards_of(sets).tolist(), strict=True))
    return [rewards[base | {item}] - rewards[base] for item, base in enumerate(bases)]


def _means_at_the_average_level(
    model: Model, evidence: Evidence, sets: list[Items]
) -> tuple[dict[Items, float], float]:
    """Return what each played set's own rewards would average at the mean level of the campaign.

    That is the level of its own plays, since an imported log may be from a better or a worse year.
    The second result is the factor by which that level multiplies the model's gaps.
    """
    design = model.design
    blocks = evidence.recent
    factors = model.link.level_factors(model.posterior.levels)
    shifts = model.link.level_shifts(model.posterior.levels)
    block_plays = design.plays[design.recent]
    raw_means = np.array([block.tally.mean for block in blocks])
    plays, means = np.reshape([*map(evidence.adjusted, design.sets)], (-1, 2)).T
    plays[design.recent] = block_plays * factors
    means[design.recent] = (raw_means - shifts) / factors

    # Move the means from level 0 to the level at which the own plays add up to what they earned.
    of_blocks = [block_plays.sum(), block_plays @ raw_means, block_plays @ means[design.recent]]
    own_plays, raw_sum, adjusted_sum = np.add(evidence.own_sums, of_blocks)
    factor = 1.0
    if model.link.level_multiplies and raw_sum * adjusted_sum > 0:
        factor = float(raw_sum / adjusted_sum)
        means *= factor
    elif own_plays:
        means += (raw_sum - adjusted_sum) / own_plays
    masks = {items: np.array([each == items for each in design.sets]) for items in sets}
    by_set = {
        items: float(np.average(means[own], weights=plays[own]))
        for items, own in masks.items()
        if plays[own].any()
    }
    return by_set, factor
