"""Chooses the sets that a drift test compares with the leader: eq. (47)."""

from __future__ import annotations

import heapq
import math

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.model.model import Model

# Tuning, eq. (46). So many of the leader's items are suspected: those that add the most.
MOST_SUSPECTS = 8
# Tuning, eq. (46). A probe's first plays make the difference sought so many standard errors.
DETECTION_ERRORS = 2
# Numerical, eq. (46). This keeps the plays for a vanishing difference finite.
MOST_PROBE_PLAYS = 1e9


def begin_test(
    model: Model,
    catalogue: Catalogue,
    leader: Items,
    fall: float,
    since: int,
    rng: np.random.Generator,
) -> DriftTest:
    """Return a test of whether this `fall` of the leader is a drift, from the round `since` on.

    The probes are the best set without each suspected item, and as many random sets in case every
    item has changed. A set that such a fall could not have put ahead of the leader is left out.
    """
    posterior = model.posterior
    link = model.link
    design = model.design
    own = sorted(leader - catalogue.pinned)
    suspects = heapq.nlargest(MOST_SUSPECTS, own, posterior.total_effects.__getitem__)
    swaps = [_best_swap(model, catalogue, leader, item) for item in suspects]
    feasible = filter(catalogue.fits, [*design.sets, *filter(None, swaps)])
    sets = list(dict.fromkeys([leader, *feasible]))

    prediction = model.predict(sets)
    # Where costs have risen, the wider gaps of a higher level are just what is in question.
    factor = min(1, link.level_factors(posterior.levels)[-1])
    rewards = link.reward(prediction.scores)
    gaps = factor * (rewards[0] - rewards)
    variances = (factor * link.slope(rewards)) ** 2 * posterior.gap_variances(prediction)
    # A leader that has had few of the plays may owe its place to an error of the model.
    leader_plays = design.plays @ [items == leader for items in design.sets]
    variances *= math.sqrt(design.plays.sum() / leader_plays)

    order = np.argsort(gaps + np.sqrt(variances), kind="stable").tolist()
    places = [next((place for place in order if item not in sets[place]), 0) for item in suspects]
    places += rng.integers(len(sets), size=len(suspects)).tolist()
    noise = float(model.likelihood.variance(rewards[0]))
    from_level_zero = abs(posterior.levels[-1] * link.level_sensitivities(rewards)[0])
    probes = {}
    for place in places:
        if place and (gap := float(gaps[place])) < max(fall, from_level_zero):
            plays = plays_to_detect(fall + max(0, gap), noise)
            probes[sets[place]] = Probe(gap, float(variances[place]), plays, plays)
    return DriftTest(leader, since, noise, probes)


def plays_to_detect(difference: float, noise: float) -> int:
    """Return the plays that each of two sets needs to show this difference between their means."""
    plays = 2 * DETECTION_ERRORS**2 * noise / difference / difference
    return 1 + int(min(plays, MOST_PROBE_PLAYS))


def _best_swap(model: Model, catalogue: Catalogue, leader: Items, item: int) -> Items:
    """Return the leader with this item replaced by the best other item that fits, if any does."""
    others = [other for other in catalogue.additions(leader - {item}) if other != item]
    best = heapq.nlargest(1, others, key=model.posterior.total_effects.__getitem__)
    return leader - {item} | set(best)
