"""Chooses the sets that a drift test compares with the leader: eq. (47)."""

from __future__ import annotations

import heapq
import math

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.evidence import Block
from cetcd.strategies.guided.model.model import Model

# Tuning, eq. (46). So many of the leader's items are suspected: those that add the most.
MOST_SUSPECTS = 8
# Tuning, eq. (46). A probe's first plays make the difference sought so many standard errors.
DETECTION_ERRORS = 2
# Numerical, eq. (46). This keeps the plays for a vanishing difference finite.
MOST_PROBE_PLAYS = 1e9
# Tuning, section 4. A set is tested if it leads by so many standard errors in the latest blocks.
OVERTAKING = 3
LATEST_BLOCKS = 24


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
    own = sorted(leader - catalogue.pinned)
    suspects = heapq.nlargest(MOST_SUSPECTS, own, posterior.total_effects.__getitem__)
    swaps = [_best_swap(model, catalogue, leader, item) for item in suspects]
    feasible = filter(catalogue.fits, [*model.design.sets, *filter(None, swaps)])
    sets = list(dict.fromkeys([leader, *feasible]))

    gaps, variances = expected_gaps(model, sets)
    rewards = model.rewards([leader])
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


def begin_if_overtaken(model: Model, leader: Items, recent: list[Block]) -> DriftTest | None:
    """Return a test of the sets that have lately beaten the leader in turns with it, if any have.

    A fast level can explain that away, so the model may keep its leader and the monitor stay quiet.
    """
    latest = recent[-LATEST_BLOCKS:]
    sets = list(dict.fromkeys(block.items for block in latest if block.items != leader))
    noise = float(model.likelihood.variance(model.rewards([leader])[0]))
    look_back = DriftTest(leader, -1, noise, dict.fromkeys(sets, Probe(0.0, 0.0, 1, 1)))
    z_scores = look_back.z_scores(latest)
    if not (ahead := [items for items in sets if z_scores[items].change >= OVERTAKING]):
        return None
    gaps, _ = expected_gaps(model, [leader, *ahead])
    # The model has seen those plays and still puts the sets behind, so its variance is no guide.
    probes = {
        items: Probe(gap, 0.0, z_scores[items].plays, z_scores[items].plays)
        for items, gap in zip(ahead, gaps[1:].tolist(), strict=True)
        if gap > 0
    }
    return DriftTest(leader, recent[-1].round_index, noise, probes) if probes else None


def expected_gaps(model: Model, sets: list[Items]) -> tuple[Floats, Floats]:
    """Return how far each set's usual rewards should be below the first's, with the variance.

    That is eq. (47). The first set is the leader.
    """
    posterior = model.posterior
    link = model.link
    design = model.design
    prediction = model.predict(sets)
    # Where costs have risen, the wider gaps of a higher level are just what is in question.
    factor = min(1, link.level_factors(posterior.levels)[-1])
    rewards = link.reward(prediction.scores)
    variances = (factor * link.slope(rewards)) ** 2 * posterior.gap_variances(prediction)
    # A leader that has had few of the plays may owe its place to an error of the model.
    leader_plays = design.plays @ [items == sets[0] for items in design.sets]
    variances *= math.sqrt(design.plays.sum() / leader_plays)
    shifts = dict(zip(design.sets, design.shifts.tolist(), strict=True))
    usual = rewards - [shifts.get(items, 0.0) for items in sets]
    return factor * (usual[0] - usual), variances


def plays_to_detect(difference: float, noise: float) -> int:
    """Return the plays that each of two sets needs to show this difference between their means."""
    plays = 2 * DETECTION_ERRORS**2 * noise / difference / difference
    return 1 + int(min(plays, MOST_PROBE_PLAYS))


def _best_swap(model: Model, catalogue: Catalogue, leader: Items, item: int) -> Items:
    """Return the leader with this item replaced by the best other item that fits, if any does."""
    others = [other for other in catalogue.additions(leader - {item}) if other != item]
    best = heapq.nlargest(1, others, key=model.posterior.total_effects.__getitem__)
    return leader - {item} | set(best)
