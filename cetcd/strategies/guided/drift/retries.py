"""Plays idle items again, so that none is ruled out for ever: section 4.1.

An item that is not played may improve unseen. So each is retried at a slowly falling rate, and at
once when the leader falls. A retry is a drift test whose probes each hold one such item.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.search import best_first
from cetcd.strategies.guided.drift.probes import MOST_SUSPECTS, expected_gaps, plays_to_detect
from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.model.model import Model

# Tuning, section 4.1. An item is retried when the plays have grown by this factor since it was last
# played, and by at least so many for each item.
RETRY_GROWTH = 2
LEAST_WAIT = 50
# Tuning, section 4.1. A campaign that ends has less to gain. Its items wait for this share of the
# horizon, or for this multiple of the cube of their number if that is less.
HORIZON_SHARE = 0.4
CUBE_MULTIPLE = 5
# Limit, section 4.1. The items that are retried in one test.
MOST_RETRIES = 16
# Tuning, section 4.1. A retry starts with this share of the plays that would show its gap. The
# retries of all items together start with at most the second share of the plays so far.
DETECTION_SHARE = 0.25
MOST_RETRY_SHARE = 0.01


def least_wait(item_count: int, horizon: int | None) -> float:
    """Return the fewest plays between two retries. The horizon is of the campaign's own plays."""
    with_horizon = min(HORIZON_SHARE * (horizon or 0), CUBE_MULTIPLE * item_count**3)
    return max(LEAST_WAIT * item_count, with_horizon)


def is_due(last_played: int, spent: int, wait: float) -> bool:
    """Whether something that was last played at this play is to be retried after `spent` plays."""
    return spent >= max(RETRY_GROWTH * last_played, last_played + wait)


def idle_items(
    catalogue: Catalogue, last_played: list[int], spent: int, fell_at: int, wait: float
) -> list[int]:
    """Return the next items to retry: those that are due, or unplayed since the leader fell."""
    played = (item for item in catalogue.pickable if item < len(last_played))
    idle = (i for i in played if last_played[i] < fell_at or is_due(last_played[i], spent, wait))
    return list(islice(idle, MOST_RETRIES))


def has_lapsed(test: DriftTest, spent: int, item_count: int) -> bool:
    """Whether a test of retries has waited for its rewards until the next retries are due."""
    return test.retried_at is not None and is_due(
        test.retried_at, spent, least_wait(item_count, None)
    )


def begin_retries(
    model: Model, leader: Items, sets: list[Items], since: int, spent: int, *, after_fall: bool
) -> DriftTest:
    """Return a test of whether any of these sets has overtaken the leader, after a round."""
    gaps, variances = expected_gaps(model, [leader, *sets])
    noise = float(model.likelihood.variance(model.rewards([leader])[0]))
    most = MOST_RETRY_SHARE * spent / model.design.item_count
    probes = {}
    for items, gap, variance in zip(sets, gaps[1:].tolist(), variances[1:].tolist(), strict=True):
        plays = 1 + int(min(most, DETECTION_SHARE * plays_to_detect(abs(gap) or 1e-9, noise)))
        probes[items] = Probe(gap, variance, plays, plays)
    return DriftTest(leader, since, noise, probes, retried_at=spent, after_fall=after_fall)


def best_set_with(item: int, model: Model, catalogue: Catalogue, leader: Items) -> Items:
    """Return the best feasible set by the model that holds this item and is near the leader."""
    effects = model.posterior.total_effects
    own = best_first(leader - catalogue.pinned, effects)
    refilled = catalogue.filled([item, *own, *best_first(catalogue.pickable, effects)], len(leader))
    swaps = [leader - {other} | {item} for other in own[-MOST_SUSPECTS:]]
    sets = [*filter(catalogue.fits, [leader | {item}, *swaps]), refilled]
    return sets[int(np.argmax(model.scores(sets)))]
