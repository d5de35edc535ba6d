"""The guided strategy: let the algorithm query a model, and spend plays only where hope is highest.

1. Play every item once, in full sets.
2. Fit a model. The leader is the played set that it rates highest.
3. Try the sets that might beat the leader. When there are none, play the leader for a while.
4. Audit the outcome without the model, at times that double.
5. If the rewards change, start over.
"""

from __future__ import annotations

import heapq
import math
from typing import NoReturn

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided import trials
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.hope import Hope, optimism, overspent
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model import Model
from cetcd.strategies.guided.search import Search
from cetcd.strategies.rounds import RANKED, Phase, Standing, Task, play
from cetcd.strategies.tally import NOTHING

MOST_ITEMS = 5000
MOST_SETS, SPARE_SETS = 1000, 64  # that are remembered, and fitted beyond those
FORESIGHT = 8  # without a horizon, act as if there were this many times the plays so far
REST = 16  # a rest adds one part in this to the plays so far


async def guided(task: Task, memory: Memory) -> NoReturn:
    search = Search(task.solver)
    while True:
        left = task.horizon - memory.spent if task.horizon else math.inf
        if memory.audit.plays:
            await memory.audit.run(task, memory.tallies, _standing(task, memory))
        elif task.horizon and left <= 0:
            await play(
                {_final_leader(task, memory): task.horizon}, "commit", _standing(task, memory)
            )
        else:
            plays, phase = _next_round(task, memory, search)
            if plays:
                most = min(left, memory.audit.patience(memory.spent))
                await play(_within(plays, most), phase, _standing(task, memory), strict=False)


@one_core()
def _next_round(task: Task, memory: Memory, search: Search) -> tuple[dict[Items, int], Phase]:
    """No plays means that an audit is to begin."""
    if memory.watch.alarmed():
        memory.start_over()
    if task.half_life:
        memory.fade(task.half_life)
    catalogue, rng = task.catalogue, task.rng(memory.rounds)
    spent = max(1, min(memory.age, task.half_life or memory.age))  # the plays that still count
    memory.audit.begin_if_due(task, memory.spent, memory.tallies)
    if memory.audit.plays:
        return {}, "explore"
    if champion := memory.audit.overrules(memory.tallies):
        return {champion: _batch(spent)}, "explore"
    if memory.spent < memory.rest_until:
        return {next(iter(memory.standing.ranking)): _batch(spent)}, "commit"
    seen = memory.seen.union(*memory.pending)
    if unseen := [item for item in catalogue.pickable if item not in seen]:
        return dict.fromkeys(trials.opening(catalogue, unseen, rng), 2), "explore"
    if not (fit := _fit(task, memory)):
        # Nothing tells one set from another yet, as when no click has come.
        sets = trials.opening(catalogue, catalogue.pickable, rng)
        return dict.fromkeys(sets, max(2, spent // (4 * len(sets)))), "explore"

    model, ranked, lost = fit
    leader = model.sets[ranked[0]]
    if again := trials.surprise(model, ranked, memory.pending):
        return again, "explore"

    remaining = task.horizon - memory.spent if task.horizon else (FORESIGHT - 1) * spent
    remaining = min(remaining, 2 * (task.half_life or remaining))
    horizon = spent + remaining
    if not overspent(model, lost, horizon):
        hope = Hope(model, leader, remaining, optimism(model, lost, horizon))
        pool = search.hopefuls(hope, [model.sets[place] for place in ranked], rng)
        if tried := trials.challengers(hope, pool, spent, memory.pending):
            return tried, "explore"
    # A leader with few plays of its own may be a fluke, so it is looked at again sooner.
    own = int(model.plays[ranked[0]])
    memory.rest_until = memory.spent + min(spent // REST, own // 2)
    in_flight = sum(memory.pending.values())
    return {leader: max(min(_batch(spent), own), in_flight // 16)}, "commit"


def _fit(task: Task, memory: Memory) -> tuple[Model, list[int], float] | None:
    """The model, its feasible sets from best to worst, and the reward lost on trying so far."""
    catalogue = task.catalogue
    n, most = len(catalogue.items), _most_sets(task)
    memory.trim(max(min(2 * most, MOST_SETS), most + SPARE_SETS))
    feasible = [place for place, items in enumerate(memory.tallies) if catalogue.fits(items)]
    total = sum(memory.tallies.values(), NOTHING)
    if not feasible or total.scatter <= total.plays * (1e-12 * total.mean) ** 2:
        memory.trim(most)
        return None
    # Once poor sets have been forgotten, the rest would teach the model that all sets are good.
    model = Model(np.array(catalogue.costs), memory.tallies, memory.shape, tune=not memory.censored)
    ranked = sorted(feasible, key=lambda place: -model.fitted[place])
    best = [model.sets[place] for place in ranked[:RANKED]]

    toggled = [best[0], *(best[0] ^ {item} for item in range(n))]
    own, *others = model.predict(toggled)[0].tolist()
    gains = [own - other if item in best[0] else other - own for item, other in enumerate(others)]
    memory.shape, memory.standing = model.shape, Standing(dict.fromkeys(best, NOTHING), gains)
    return model, ranked, memory.account(model, most, ranked[0])


def _most_sets(task: Task) -> int:
    """How many sets are remembered: fitting takes the cube of this. The opening must fit too."""
    n = len(task.catalogue.items)
    return min(max(320, 10 * n), MOST_SETS) + n // task.catalogue.problem.max_size


@one_core()
def _final_leader(task: Task, memory: Memory) -> Items:
    """Past the horizon nothing more is tried. The last trials have their say, and then it stays."""
    if not (memory.settled and memory.standing.ranking):
        _fit(task, memory)
        memory.settled = True
    memory.trim(MOST_ITEMS)
    fallback = trials.opening(task.catalogue, task.catalogue.pickable[:1], task.rng())
    return next(iter(_standing(task, memory).ranking), fallback[0])


def _standing(task: Task, memory: Memory) -> Standing:
    """Until a model can be fitted, as when all rewards are alike, the best mean leads."""
    tallies = memory.tallies
    best = memory.standing.ranking or heapq.nlargest(
        1, filter(task.catalogue.fits, tallies), key=lambda items: tallies[items].mean
    )
    ranking = {items: tallies.get(items, NOTHING) for items in best}
    return msgspec.structs.replace(memory.standing, ranking=ranking, drifts=memory.drifts)


def _batch(spent: int) -> int:
    """Small enough that a change in the rewards is seen soon."""
    return max(1, min(spent // 4, math.isqrt(spent)))


def _within(plays: dict[Items, int], left: float) -> dict[Items, int]:
    kept = {}
    for items, count in plays.items():
        if left > 0:
            kept[items] = int(min(count, left))
            left -= count
    return kept
