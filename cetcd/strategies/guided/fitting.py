"""Fits the model to a memory, and keeps the evidence small enough for a fit to be quick."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from cetcd.defaults import ANY_REWARD
from cetcd.problem.items import Items
from cetcd.strategies.guided.anomalies.attribution import Attribution, attribute
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.compression import blocks_without_level, item_factors
from cetcd.strategies.guided.model.design import Imputed
from cetcd.strategies.guided.model.diffusion import DIFFUSION_RATES
from cetcd.strategies.guided.model.evidence import Block, Evidence
from cetcd.strategies.guided.model.features import SideInformation
from cetcd.strategies.guided.model.level import Level, fit_level
from cetcd.strategies.guided.model.likelihood import LEAST_RELATIVE_SPREAD, Likelihood
from cetcd.strategies.guided.model.link import Link, widened_range
from cetcd.strategies.guided.model.model import Model, fit_model
from cetcd.strategies.rounds import Task, is_bounded

# Limit, section 2.8. The aggregated sets and the recent blocks that are kept. The time of a fit
# grows with the cube of their sum. Beyond the most blocks, only so many of the latest stay.
MOST_SETS = 600
MOST_BLOCKS = 96
BLOCKS_KEPT = 48
# Limit, section 2.8. At this multiple of either limit, a fit is made just to compress the evidence.
FULL_MULTIPLE = 2
# Limit, section 2.8. Blocks beyond this number are aggregated without an estimate of their level.
MOST_FITTED_BLOCKS = 384
# Limit, section 2.8. A flood of sets is marginalised by small models of so many sets each.
MARGINALISED_AT_ONCE = 256
# Tuning, eq. (13). A block is long if the level gains this multiple of the noise in it.
LONG_BLOCK_DIFFUSION = 2
# Tuning, section 4. If the level is still this far from 0 after a drift, older rewards all go.
START_OVER_LEVEL = 0.5


def fit(task: Task, memory: Memory) -> Model | None:
    """Return the model of the memory's evidence, or None while all rewards are alike.

    This stores the new hyperparameters and diffusion rate in the memory. After a flood of sets, as
    from an imported log, it first marginalises most of them.
    """
    evidence = memory.evidence
    total = evidence.total
    evidence.aggregate_unadjusted(evidence.recent[:-MOST_FITTED_BLOCKS])
    is_varied = total.sum_of_squares > total.plays * (LEAST_RELATIVE_SPREAD * total.mean) ** 2
    if not (is_varied and (evidence.aggregated or evidence.recent)):
        evidence.drop_unplanned()
        return None
    likelihood, level = _fit_noise_and_level(task, memory)
    surplus = _surplus_sets(evidence, memory.standing.ranking)
    while len(surplus) > MARGINALISED_AT_ONCE:
        sets = surplus[:MARGINALISED_AT_ONCE]
        surplus = surplus[MARGINALISED_AT_ONCE:]
        part = replace(evidence, recent=[], aggregated={s: evidence.aggregated[s] for s in sets})
        no_level = fit_level(part, likelihood, memory.diffusion_log_odds)
        model = _fit_model(task, memory, part, Imputed(), likelihood, no_level)
        _marginalise(evidence, model, sets)
    imputed = attribution_of(task, memory).imputed
    return _fit_model(task, memory, evidence, imputed, likelihood, level)


def fit_usual_rewards(task: Task, memory: Memory, model: Model) -> Model:
    """Return a model like the memory's latest, but in which nothing is imputed for incidents."""
    unfitted = replace(memory, hyperparameters=None)
    return _fit_model(task, unfitted, memory.evidence, Imputed(), model.likelihood, model.level)


def attribution_of(task: Task, memory: Memory) -> Attribution:
    """Return the sets that are prone to failures or outliers. There must be some usual rewards."""
    low = task.signed_range[0]
    worst = -math.inf if low in ANY_REWARD else low
    return attribute(memory.evidence, memory.screen.incidents, worst)


def is_full(evidence: Evidence) -> bool:
    """Return whether the evidence must be compressed, even if no model is needed otherwise."""
    return (
        len(evidence.recent) > FULL_MULTIPLE * MOST_BLOCKS
        or len(evidence.aggregated) > FULL_MULTIPLE * MOST_SETS
    )


def compress(memory: Memory, model: Model, recent_plays: float = math.inf) -> None:
    """Marginalise the surplus sets and aggregate the surplus blocks, by the memory's latest model.

    Blocks that began more than `recent_plays` plays ago are aggregated too.
    """
    evidence = memory.evidence
    design = model.design
    _marginalise(evidence, model, _surplus_sets(evidence, memory.standing.ranking))
    count = int((np.cumsum(design.plays[design.recent][::-1]) > recent_plays).sum())
    if len(evidence.recent) > MOST_BLOCKS:
        count = max(count, len(evidence.recent) - BLOCKS_KEPT)
    if not count:
        return
    levels = model.posterior.levels[:count]
    factors = model.link.level_factors(levels)
    if model.level.moves:
        sums = _noise_sums(memory, model.likelihood, evidence.recent[:count], factors)
        memory.noise_sums = tuple(sums.tolist())
    plays, means = blocks_without_level(model, count)
    evidence.aggregate_oldest(plays, means, factors, model.link.level_shifts(levels))
    memory.diffusion_log_odds = model.level.log_odds_after(count)
    if model.level.moves:
        evidence.recentre(level_multiplies=model.link.level_multiplies)


def forget(task: Task, memory: Memory, changed: Items, since: int) -> None:
    """Record a drift, and forget what the rounds up to `since` said of the `changed` items.

    The sets that held those items are marginalised first, which keeps what they said of the others.
    """
    evidence = memory.evidence
    later = [block for block in evidence.recent if block.round_index > since]
    evidence.recent = [block for block in evidence.recent if block.round_index <= since]
    if model := fit(task, memory):
        compress(memory, model, recent_plays=0)
    if model := fit(task, memory):
        _marginalise(evidence, model, [items for items in evidence.aggregated if items & changed])
    evidence.marginalised = {
        item: factor for item, factor in evidence.marginalised.items() if item not in changed
    }
    evidence.recent = later
    evidence.recount()
    memory.screen.forget(changed)
    memory.note_drift()
    if (model := fit(task, memory)) and abs(model.posterior.levels[-1]) > START_OVER_LEVEL:
        memory.start_over(later)


def _fit_noise_and_level(task: Task, memory: Memory) -> tuple[Likelihood, Level]:
    """Return the likelihood and the level, and store the level's diffusion rate: section 2.2.

    Each needs the other, so the dispersion is estimated before the level and again after it.
    """
    evidence = memory.evidence
    total = evidence.total
    by_set = _likelihood_by_set(task, evidence)
    unscaled = Likelihood(by_set.link, by_set.click_weight)

    def likelihood_at(factors: Floats | float) -> Likelihood:
        """A moving level adds to the sum of squares of a set, but little to that of a block."""
        if not memory.level_moves or (total.is_mostly_pooled and not evidence.past_levels):
            return by_set
        sums = _noise_sums(memory, unscaled, evidence.recent, factors)
        return min(by_set, unscaled.with_dispersion(sums, total), key=lambda each: each.dispersion)

    level = fit_level(evidence, likelihood_at(1.0), memory.diffusion_log_odds)
    memory.diffusion_index = level.diffusion_index
    return likelihood_at(by_set.link.level_factors(level.estimate)), level


def _likelihood_by_set(task: Task, evidence: Evidence) -> Likelihood:
    """Return the likelihood whose dispersion comes from the variance within each set: eq. (13)."""
    total = evidence.total
    link = Link(*widened_range(evidence.bounds, [total]), total.mean)
    unscaled = Likelihood.of(link, total)
    sums = unscaled.noise_sums(evidence.tallies().values())
    low, high = task.signed_range
    most_variance = (total.mean - low) * (high - total.mean)
    if not (total.is_mostly_pooled and is_bounded(task.reward_range) and most_variance > 0):
        return unscaled.with_dispersion(sums, total)
    # Means of many plays hide the noise. So it starts from the most that the reward range allows.
    dispersion = min(most_variance, float((sums[0] + most_variance) / (sums[1] + 1)))
    if dispersion > (total.mean - link.low) * (link.high - total.mean):
        link = Link(low, high, total.mean)
    share = dispersion / ((total.mean - link.low) * (link.high - total.mean))
    return Likelihood(link, share**2, dispersion)


def _noise_sums(
    memory: Memory, likelihood: Likelihood, blocks: list[Block], factors: Floats | float
) -> Floats:
    """Return the sums of eq. (13) over these blocks and those already aggregated."""
    long_block = LONG_BLOCK_DIFFUSION / DIFFUSION_RATES[memory.diffusion_index]
    tallies = (block.tally for block in blocks)
    sums: Floats = likelihood.noise_sums(tallies, long_block, factors) + memory.noise_sums
    return sums


def _fit_model(
    task: Task,
    memory: Memory,
    evidence: Evidence,
    imputed: Imputed,
    likelihood: Likelihood,
    level: Level,
) -> Model:
    side_information = SideInformation(task.catalogue.features, memory.cohort_effects)
    costs = np.array(task.catalogue.costs)
    previous = memory.hyperparameters
    model = fit_model(evidence, imputed, costs, side_information, likelihood, level, previous)
    memory.hyperparameters = model.next_hyperparameters
    return model


def _surplus_sets(evidence: Evidence, kept: Collection[Items]) -> list[Items]:
    """Return the aggregated sets beyond the limit. Those with the fewest plays are least missed."""
    others = [items for items in evidence.aggregated if items not in kept]
    return sorted(others, key=lambda items: evidence.aggregated[items].plays)[:-MOST_SETS]


def _marginalise(evidence: Evidence, model: Model, sets: list[Items]) -> None:
    aggregated = model.design.sets[: model.design.recent.start]
    places = {items: place for place, items in enumerate(aggregated)}
    evidence.marginalise(sets, *item_factors(model, [places[items] for items in sets]))
