"""What the model says of the best sets and of each item, for status to show."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.chances import chances_of
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.evidence import Evidence
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model import Model
from cetcd.strategies.rounds import Rating, Standing
from cetcd.strategies.tally import NOTHING, Tally

# The model's errors are taken to be so many times its own idea of them: the best sets are those
# about which it has erred upwards. Where plays overlap, it knows their order only roughly.
HUMILITY, OVERLAPPING = 1.5, 2.5
# Sets are played at different hours, and noise hides a slight level. The variance that it may have
# added to each is this share of a play's, over the root of all plays.
HIDDEN = 0.25


def standing_of(
    model: Model, memory: Memory, ranked: list[Items], incumbent: Items | None
) -> Standing:
    sets, evidence = beside(ranked, incumbent), memory.evidence
    tallies = {items: evidence.tally(items) for items in sets}
    if model.level.pace or evidence.levelled:
        for items, mean in _at_the_usual_level(model, evidence, sets).items():
            lift = tallies[items].plays * (tallies[items].mean - mean)
            tallies[items] = replace(tallies[items], lift=lift or None)
    rewards, doubt = prospects(model, memory, sets)
    noise = float(model.curve.noise(rewards[0]))
    ratings = rated(tallies, len(ranked), rewards, doubt, noise, evidence.total.plays)
    hopes = (rewards - rewards[0] + np.sqrt(np.abs(doubt.diagonal())))[: len(ranked)]
    return Standing(
        dict.fromkeys(ranked, NOTHING),
        gains(model.rewards, model.worths, ranked[0]),
        features=model.shares,
        ratings=ratings,
        upside=float(hopes.max()),
        errors=model.worth_errors(ranked[0]).tolist(),
    )


def beside(ranked: list[Items], incumbent: Items | None) -> list[Items]:
    return ranked if incumbent is None or incumbent in ranked else [*ranked, incumbent]


def prospects(model: Model, memory: Memory, sets: list[Items]) -> tuple[Floats, Floats]:
    """The sets' rewards, and the covariance of their gaps to the first."""
    forecast = model.forecast(sets)
    rewards, doubt = model.curve.reward(forecast.scores), model.covariance(forecast, forecast)
    doubt = doubt - doubt[0] - doubt[:, :1] + doubt[0, 0]
    humility = OVERLAPPING if memory.pending and model.level.pace else HUMILITY
    return rewards, doubt * (humility * model.curve.slope(rewards[0])) ** 2


def rated(
    tallies: dict[Items, Tally],
    ranked: int,
    rewards: Floats,
    doubt: Floats,
    noise: float,
    plays: int,
) -> dict[Items, Rating]:
    """The first so many are `ranked`, and only those have a chance. One lucky play can carry the
    model away, so even chances count for as much as one of the leader's plays.

    The leader's error is that of its gap to the other sets, which have had the rest of the `plays`.
    """
    led = next(iter(tallies.values())).plays
    hidden = HIDDEN * noise / max(1, plays) ** 0.5 * np.eye(ranked)
    shares = chances_of(rewards[:ranked], doubt[:ranked, :ranked] + hidden)
    chances = {place: (led * share + 1 / ranked) / (led + 1) for place, share in enumerate(shares)}
    errors = np.sqrt(np.maximum(doubt.diagonal(), 0)).tolist()
    errors[0] = max(errors) * max(0, 1 - led / max(1, plays))
    return {
        items: Rating(tally, errors[place], chances.get(place))
        for place, (items, tally) in enumerate(tallies.items())
    }


def gains(
    rewards_of: Callable[[list[Items]], Floats], worths: Floats, leader: Items
) -> list[float | None]:
    """What each item adds to the leader, or would add in place of its weakest."""
    rest = leader - set(heapq.nsmallest(1, sorted(leader), key=worths.__getitem__))
    bases = [leader - {item} if item in leader else rest for item in range(len(worths))]
    sets = [*dict.fromkeys([*bases, *(base | {item} for item, base in enumerate(bases))])]
    rewards = dict(zip(sets, rewards_of(sets).tolist(), strict=True))
    return [rewards[base | {item}] - rewards[base] for item, base in enumerate(bases)]


def _at_the_usual_level(model: Model, evidence: Evidence, sets: list[Items]) -> dict[Items, float]:
    """What the sets' own plays would have averaged at the mean level of all plays so far."""
    plays, means = np.reshape([*map(evidence.past, model.sets)], (-1, 2)).T
    stints, (factors, added) = evidence.recent, model.level.effects(model.levels)
    plays[model.recent] = model.plays[model.recent] * factors
    means[model.recent] = ([stint.tally.mean for stint in stints] - added) / factors
    tallies = [*evidence.settled.values(), *(stint.tally for stint in stints)]
    counts = np.array([tally.plays for tally in tallies])
    raw = sum(tally.plays * tally.mean for tally in tallies)
    if model.curve.one_signed and raw * (counts @ means) > 0:
        means *= raw / (counts @ means)
    else:
        means += (raw - counts @ means) / counts.sum()
    rows = {items: np.array([each == items for each in model.sets]) for items in sets}
    return {s: float(np.average(means[r], weights=plays[r])) for s, r in rows.items() if r.any()}
