"""The guided strategy: let the algorithm query a model, and make only the plays that pay.

1. Play every item once, in full sets.
2. Fit a model of items, sets and the level. The leader is the played set that it rates highest.
3. Try the sets that tell most about its rivals, in turns with it while the level moves. When none
   is worth its price, play the leader for a while.
4. If the gaps between sets change, forget the items that are to blame.
5. Audit the outcome without the model, at times that double.
"""

from __future__ import annotations

import heapq
import math
from itertools import islice
from typing import NoReturn

import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting, trials
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.drift import inquire
from cetcd.strategies.guided.level import turn_length
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model import Model
from cetcd.strategies.guided.search import MOST_RIVALS, Search
from cetcd.strategies.guided.standing import standing_of
from cetcd.strategies.rounds import RANKED, Standing, Task, play

WARM_UP = 20  # plays for each item, before which too little is known of any for it to change
FORESIGHT = 8  # without a horizon, act as if there were this many times the plays so far


async def guided(task: Task, memory: Memory, search: Search | None = None) -> NoReturn:
    search = search or Search(task.solver)
    while True:
        left = task.horizon - memory.spent if task.horizon else math.inf
        if memory.audit.plays:
            await memory.audit.run(task, lambda: _wrap_up(task, memory))
        elif task.horizon and left <= 0:
            await play(
                {_final_leader(task, memory): task.horizon}, "commit", _wrap_up(task, memory)
            )
        elif plays := _next_round(task, memory, search):
            alone = [*plays] == [*memory.standing.ranking][:1] and not memory.plan
            plays = _within(plays, min(left, memory.audit.patience(memory.spent)))
            memory.note_round(plays)
            await play(
                plays, "commit" if alone else "explore", _wrap_up(task, memory), strict=False
            )


@one_core()
def _next_round(task: Task, memory: Memory, search: Search) -> dict[Items, int]:
    """No plays means that an audit is to begin."""
    spent = _plays_that_count(task, memory)
    if task.half_life:
        memory.fade(task.half_life, len(task.catalogue.pickable))
    if memory.audit.begin_if_due(task, memory.spent, memory.evidence.settled):
        return {}
    if plays := memory.audit.plays_of_champion(task, memory.spent, _batch(spent)):
        return plays
    if memory.plan:
        return memory.plan.pop(0)
    return _probes(task, memory) or _opening(task, memory) or _by_model(task, memory, search)


def _probes(task: Task, memory: Memory) -> dict[Items, int]:
    """Go on with an inquiry, if there is one. Without plays it has ended, or waits for rewards."""
    if not (inquiry := memory.inquiry):
        return {}
    findings = inquiry.findings(memory.evidence.recent)
    if changed := inquiry.changed(findings):
        fitting.forget(task.catalogue, memory, changed, inquiry.since)
    elif probes := inquiry.go_on(findings, memory.pending):
        return _in_turns(memory, probes, inquiry.leader)
    elif not inquiry.probes:
        memory.inquiry = None
    return {}


def _opening(task: Task, memory: Memory) -> dict[Items, int]:
    """Sets with the items of which nothing is known, if there are any."""
    if not memory.shape:
        memory.evidence.drop_silence()
    seen = memory.evidence.items().union(*memory.pending)
    seen.update(range(len(memory.shared)))
    if unseen := [item for item in task.catalogue.pickable if item not in seen]:
        sets = trials.opening(task.catalogue, unseen, task.rng(memory.rounds))
        return _beside_leader(memory, sets)
    return {}


def _by_model(task: Task, memory: Memory, search: Search) -> dict[Items, int]:
    """The start of an inquiry, or the sets that are worth trying, or else the leader."""
    catalogue, rng, spent = task.catalogue, task.rng(memory.rounds), _plays_that_count(task, memory)
    resting = memory.spent < memory.rest_until
    if resting and not memory.pace and memory.evidence.is_calm:
        return _rest(memory, spent)
    if not (fit := _fit(task, memory)):
        # Nothing tells one set from another yet, as when no click has come.
        return trials.opening(catalogue, catalogue.pickable, rng, spent // 4)

    model, ranked = fit
    plays = _first_probes(task, memory, model, ranked[0])
    if not (plays or resting):
        rivals = search.rivals(model, ranked, rng)
        offers = trials.Trials(model, catalogue, rivals, memory.pending, rng)
        tried, memory.lost = offers.choose(spent, _plays_to_come(task, memory), memory.lost)
        memory.rest_until = memory.spent + spent // trials.GROWTH
        plays = _beside_leader(memory, tried) if tried.keys() - {ranked[0]} else {}
    fitting.tidy(memory, model, (task.half_life or math.inf) / 2)
    return plays or _rest(memory, spent)


def _first_probes(task: Task, memory: Memory, model: Model, leader: Items) -> dict[Items, int]:
    """Begin an inquiry, if the leader's rewards have fallen far enough for long enough."""
    recent = memory.evidence.recent
    if memory.inquiry or not recent or memory.age <= WARM_UP * model.n:
        return {}
    if not (fall := memory.watch.alarming_fall(model, leader, memory.spent)):
        return {}
    rng = task.rng(memory.rounds)
    memory.inquiry = inquire(model, task.catalogue, leader, fall, recent[-1].moment, rng)
    return _in_turns(memory, {s: probe.plays for s, probe in memory.inquiry.probes.items()}, leader)


def _beside_leader(memory: Memory, tried: dict[Items, int]) -> dict[Items, int]:
    """Under a steady level, a few plays of the leader at the end show that it has been so."""
    if (leader := next(iter(memory.standing.ranking), None)) is None:
        return tried
    if memory.pace:
        return _in_turns(memory, tried, leader)
    last = max(tried.pop(leader, 0), sum(tried.values()) // trials.GROWTH)
    return tried | {leader: last} if last else tried


def _in_turns(memory: Memory, tried: dict[Items, int], leader: Items) -> dict[Items, int]:
    """The first round of these plays. The others go into the plan."""
    first, *memory.plan = trials.in_turns(tried, leader, turn_length(memory.pace or 1))
    return first


def _rest(memory: Memory, spent: int) -> dict[Items, int]:
    """Where many workers have plays in hand, a round of very few would end at once."""
    plays = max(_batch(spent), sum(memory.pending.values()) // trials.GROWTH)
    return {next(iter(memory.standing.ranking)): plays}


def _fit(task: Task, memory: Memory) -> tuple[Model, list[Items]] | None:
    """The model, and its best feasible sets in order, if there are any to tell apart."""
    if not (model := fitting.fit(task.catalogue, memory)):
        return None
    order = np.argsort(-model.fitted, kind="stable").tolist()
    feasible = filter(task.catalogue.fits, dict.fromkeys(model.sets[row] for row in order))
    ranked = list(islice(feasible, MOST_RIVALS))
    if not ranked:
        return None
    memory.standing = standing_of(model, memory, ranked[:RANKED], task.incumbent)
    return model, ranked


@one_core()
def _final_leader(task: Task, memory: Memory) -> Items:
    """Past the horizon nothing more is tried. The last trials have their say, and then it stays."""
    if not (memory.final and memory.standing.ranking):
        _fit(task, memory)
        memory.final = True
    fallback = trials.opening(task.catalogue, task.catalogue.pickable[:1], task.rng())
    return next(iter(_ranking(task, memory) or fallback))


def _wrap_up(task: Task, memory: Memory) -> Standing:
    """What every round ends with: keep the memory from growing, and say where things stand."""
    if fitting.is_full(memory.evidence):
        with one_core():
            if model := fitting.fit(task.catalogue, memory):
                fitting.tidy(memory, model)
    ranking = {items: memory.evidence.tally(items) for items in _ranking(task, memory)}
    return replace(
        memory.standing, ranking=ranking, drifts=memory.drifts, searching=memory.searching
    )


def _ranking(task: Task, memory: Memory) -> list[Items]:
    """Until a model can be fitted, as when all rewards are alike, the best mean leads."""
    if memory.standing.ranking:
        return list(memory.standing.ranking)
    tallies = memory.evidence.tallies()
    return heapq.nlargest(
        1, filter(task.catalogue.fits, tallies), key=lambda s: tallies[s].adjusted_mean
    )


def _plays_to_come(task: Task, memory: Memory) -> int:
    """Those in which a discovery could still pay off."""
    unending = (FORESIGHT - 1) * _plays_that_count(task, memory)
    remaining = task.horizon - memory.spent if task.horizon else unending
    return min(remaining, 2 * (task.half_life or remaining))


def _plays_that_count(task: Task, memory: Memory) -> int:
    return max(1, min(memory.age, task.half_life or memory.age))


def _batch(spent: int) -> int:
    """Small enough that a change in the rewards is seen soon."""
    return max(1, min(spent // trials.GROWTH, math.isqrt(spent)))


def _within(plays: dict[Items, int], left: float) -> dict[Items, int]:
    kept = {}
    for items, count in plays.items():
        if left > 0:
            kept[items] = int(min(count, left))
            left -= count
    return kept
