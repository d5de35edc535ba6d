"""Which sets to try in a round, and how often."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from itertools import islice

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.hope import Hope
from cetcd.strategies.guided.model import Model

PACE = 0.5  # a trial adds this share to what is known of its set
GROWTH = 16  # a round's trials add about one part in this to the plays so far
MOST_TRIALS = 16
MOST_PENDING = 128
FINEST = 30  # a trial is at least the root of the plays so far, over this
SURPRISE = 2.0  # standard errors


def opening(catalogue: Catalogue, unseen: Collection[int], rng: np.random.Generator) -> list[Items]:
    """A few full sets that between them hold these items. No model can guess at a great one."""
    places = rng.permutation(len(catalogue.items))
    waiting, sets = set(unseen), []
    # With no limit a full set would be every item, which tells nothing about any.
    most = (
        len(catalogue.pinned) + (len(catalogue.pickable) + 1) // 2
        if catalogue.constraint.kind == "none"
        else len(places)
    )
    while waiting:
        items = catalogue.pinned
        while len(items) < most and (additions := catalogue.additions(items)):
            items |= {min(waiting.intersection(additions) or additions, key=places.__getitem__)}
        waiting -= items
        sets.append(items)
        places = rng.permutation(places)
    return sets


def surprise(model: Model, ranked: list[int], pending: dict[Items, int]) -> dict[Items, int]:
    """A set whose own plays clearly beat the leader is played again, whatever the model says."""
    leader = ranked[0]
    margins = (model.means - model.fitted[leader]) / np.sqrt(model.errors)
    rival = max(ranked, key=lambda place: margins[place] * (place != leader))
    if rival == leader or margins[rival] <= SURPRISE or model.sets[rival] in pending:
        return {}
    return {model.sets[rival]: int(model.plays[rival] + 1) // 2}


def challengers(
    hope: Hope, pool: list[Items], spent: int, pending: dict[Items, int]
) -> dict[Items, int]:
    """Take the most hopeful set, imagine its rewards in, and go on until it is the leader."""
    model, sets = (
        hope.model,
        list(dict.fromkeys([hope.leader, *pool, *islice(pending, MOST_PENDING)])),
    )
    means, nearness, doubt = model.predict(sets)[0], hope.nearness(sets), model.covariance(sets)
    trials: Counter[Items] = Counter()

    def imagine(place: int, plays: int) -> None:
        doubt[:] -= np.outer(doubt[place], doubt[place]) / (
            doubt[place, place] + model.noise / plays
        )

    for place, items in enumerate(sets):
        if items in pending:
            imagine(place, pending[items])
    # Pending sets that are not in the pool inform it, but may not be feasible any more.
    eligible = np.array([items == hope.leader or items in pool for items in sets])
    least = 1 + math.isqrt(spent) // FINEST
    for _ in range(MOST_TRIALS):
        variances = np.maximum(doubt.diagonal(), model.noise * 1e-15)
        if not (
            best := int(
                np.where(eligible, hope.raised(nearness, means, variances), -np.inf).argmax()
            )
        ):
            break
        plays = max(least, int(min(spent / 4, PACE * model.noise / variances[best])))
        trials[sets[best]] += plays
        if trials.total() * GROWTH >= spent:
            break
        imagine(best, plays)
    return dict(trials)
