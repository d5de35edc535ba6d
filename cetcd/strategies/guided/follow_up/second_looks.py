"""Finds sets that the model has given up on for a reason that may be wrong: section 7.3."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.search import MOST_NEIGHBOURS, best_first
from cetcd.strategies.guided.drift.probes import MOST_SUSPECTS
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.ranking import Fit
from cetcd.strategies.rounds import Task

# Tuning, section 7.3. A lowest reward is doubted if it lies so many deviations of the noise below
# what the other sets predict.
DOUBTED_SHORTFALL = 3
# Tuning, section 7.3. It is doubted only until its set has had so many plays.
MOST_DOUBTED_PLAYS = 30
# Tuning, section 7.3. An item that has never worked is taken for the cause once it is in so many
# prone sets.
MOST_BLAMES = 4
# Tuning, section 7.3. Blamed items are tried until the prone sets are this multiple of the root of
# the plays.
MOST_PRONE = 1.5


def lowest_in_doubt(task: Task, memory: Memory, fit: Fit) -> Items | None:
    """Return the set with the lowest of all rewards, if it would be a good set but for that one.

    Such a reward may lack a digit, and still be too near the others to count as an outlier.
    """
    model = fit.model
    leader = fit.ranked[0]
    design = model.design
    posterior = model.posterior
    usual = [report for report in memory.screen.extremes.reports if not report.side]
    if len(usual) < 2 or usual[0].value == usual[1].value or usual[0].plays > 1:
        return None
    items = usual[0].items
    tally = memory.evidence.tally(items)
    if items == leader or items in fit.attribution.bad_rates or not task.catalogue.fits(items):
        return None
    if not 0 < tally.plays <= MOST_DOUBTED_PLAYS:
        return None
    if (others := tally - usual[0].tally).plays:
        return items if others.mean > model.rewards([leader])[0] else None
    place = design.sets.index(items)
    predicted = model.score_without_own_rewards(items)
    shortfall = predicted - model.observations.values[place]
    is_far = shortfall > DOUBTED_SHORTFALL * np.sqrt(model.observations.noise_variances[place])
    median = np.median([*dict(zip(design.sets, posterior.fitted, strict=True)).values()])
    return items if is_far and predicted > median else None


def wrongly_blamed(task: Task, memory: Memory, fit: Fit) -> Items | None:
    """Return an unplayed neighbour of the leader that might beat it, by the usual rewards alone.

    The model blames all items of a set that fails, though one of them or one pair may be the cause.
    Of the neighbours that look good without that blame, this is the least like the sets that fail.
    """
    catalogue = task.catalogue
    model = fit.model
    leader = fit.ranked[0]
    prone = fit.attribution.bad_rates
    if not 0 < len(prone) <= MOST_PRONE * math.sqrt(memory.spent):
        return None
    blamed = Counter(item for items in prone for item in items)
    worked = memory.evidence.known_items()
    suspects = [i for i in blamed.keys() - leader if i in worked or blamed[i] < MOST_BLAMES]
    played = memory.played()
    weakest = best_first(leader - catalogue.pinned, -model.posterior.total_effects)[:MOST_SUSPECTS]
    bases = [leader, *(leader - {item} for item in weakest)]
    swaps = (base | {item} for item in sorted(suspects) for base in bases)
    unplayed = [items for items in swaps if items not in played and catalogue.fits(items)]
    if not (unplayed := unplayed[:MOST_NEIGHBOURS]):
        return None
    usual = fitting.fit_usual_rewards(task, memory, model)
    prediction = usual.predict([leader, *unplayed])
    bounds = prediction.scores + np.sqrt(usual.posterior.gap_variances(prediction))
    order = np.argsort(-bounds[1:], kind="stable").tolist()
    promising = [unplayed[place] for place in order if bounds[1 + place] > bounds[0]]

    def likeness(items: Items) -> int:
        return sum(len(items & other) for other in prone if items - leader <= other)

    return min(promising, key=likeness, default=None)
