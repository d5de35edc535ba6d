"""The rivals that matter most, and the sets that could be played to learn of them: eq. (38)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.improvement import Leads, leads_over_first
from cetcd.strategies.guided.acquisition.search import MOST_RIVALS, best_first
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.model.posterior import Prediction

# Tuning, eq. (38). A rival's weight is divided by this power of its number of new items.
DISTANCE_EXPONENT = 2.5
# Tuning, section 3.3. The number of group tests that are drawn. Each draws on so many sets' worth
# of the most promising items.
GROUP_TESTS = 20
GROUP_TEST_POOL = 4


@dataclass(frozen=True)
class Shortlist:
    """`sets` holds the leader, then R rivals, then group tests, and then other pending sets."""

    sets: list[Items]
    playable: int  # the number of sets that come before those that are only pending
    prediction: Prediction  # of all the sets
    leads: Leads  # R rows
    gap_variances: Floats  # (R,)
    discounts: Floats  # (R,): for the rivals' distance from the leader


def shortlist_of(
    model: Model,
    catalogue: Catalogue,
    rivals: list[Items],
    pending: Iterable[Items],
    rng: np.random.Generator,
) -> Shortlist:
    """Return the shortlist of the rivals with the highest discounted expected improvement.

    The first of `rivals` is the leader. `pending` are the sets whose plays await their rewards.
    """
    prediction = model.predict(rivals)
    gap_variances = model.posterior.gap_variances(prediction)
    leads = leads_over_first(model, prediction, gap_variances)
    new_items = prediction.new_items()
    discounts = np.maximum(new_items.sum(axis=1), 1) ** -DISTANCE_EXPONENT
    priorities = discounts * leads.expected_improvement(0)
    best = 1 + np.argsort(-priorities[1:], kind="stable")[:MOST_RIVALS]

    leader = best_first(rivals[0], model.posterior.effects)
    item_priorities = (new_items * priorities[:, None]).max(axis=0)
    group_tests = _group_tests(catalogue, leader, item_priorities, rng)
    playable = [rivals[0], *(rivals[place] for place in best), *group_tests]
    sets = list(dict.fromkeys([*playable, *islice(pending, MOST_RIVALS)]))
    of_the_rest = model.predict(sets[1 + len(best) :])
    return Shortlist(
        sets=sets,
        playable=len(set(playable)),
        prediction=prediction.take(np.append(0, best)).followed_by(of_the_rest),
        leads=leads.take(best),
        gap_variances=gap_variances[best],
        discounts=discounts[best],
    )


def _group_tests(
    catalogue: Catalogue, leader: list[int], priorities: Floats, rng: np.random.Generator
) -> list[Items]:
    """Return random sets that test several items of high priority at once, and need not be good.

    About half of them begin with the first few of the `leader`'s items, which come best first.
    """
    sets = []
    for _ in range(GROUP_TESTS):
        drawn = priorities * rng.lognormal(size=len(priorities))
        count = min(GROUP_TEST_POOL * len(leader), np.count_nonzero(drawn))
        wanted = np.argsort(-drawn, kind="stable")[:count]
        kept = leader[: rng.integers(2) * rng.integers(max(1, len(leader) - 1))]
        sets.append(catalogue.filled([*kept, *wanted.tolist()], len(leader) + 1))
    return list(filter(None, sets))
