"""The loop that chooses each round of the guided strategy: section 3.1.

1. Play every item once, in full sets.
2. Fit a model of items, sets and the level. The leader is the played set that it rates highest.
3. Try the sets that tell most about the leader's rivals, in turns with the leader while the level
   moves. When no trial is worth its cost, play the leader for a while.
4. If the gaps between sets change, forget the items that are to blame.
5. Audit the outcome without the model, each time the plays have doubled.
"""

from __future__ import annotations

import heapq
import math
from itertools import islice
from typing import NoReturn

import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.opening import covering_sets
from cetcd.strategies.guided.acquisition.search import MOST_RIVALS, Search
from cetcd.strategies.guided.acquisition.shortlist import shortlist_of
from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR, Trials
from cetcd.strategies.guided.acquisition.turns import in_turns, turn_length
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.drift.probes import begin_test
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.standing import standing_of
from cetcd.strategies.rounds import RANKED, Standing, Task, play

# Tuning, section 4. No drift is looked for until there have been so many plays for each item.
WARM_UP = 20
# Tuning, section 3.1. Without a horizon, a campaign is taken to last this multiple of its plays.
HORIZON_MULTIPLE = 8
# Tuning, section 3.1. A discovery is expected to pay for at most so many half-lives.
PAYING_HALF_LIVES = 2
# Tuning, section 2.8. Blocks stay recent, and so undiscounted, for this share of a half-life.
RECENT_HALF_LIVES = 0.5
# Tuning, section 3.1. While all rewards are alike, a round adds the plays so far over this.
OPENING_DIVISOR = 4


async def guided(task: Task, memory: Memory, search: Search | None = None) -> NoReturn:
    search = search or Search(task.solver)
    while True:
        left = task.horizon - memory.spent if task.horizon else math.inf
        if memory.audit.plays:
            await memory.audit.run(task, lambda: _compress_and_report(task, memory))
        elif task.horizon and left <= 0:
            leader = _final_leader(task, memory)
            await play({leader: task.horizon}, "commit", _compress_and_report(task, memory))
        elif plays := _next_round(task, memory, search):
            only_leader = [*plays] == [memory.leader] and not memory.plan
            plays = _truncated(plays, min(left, memory.audit.plays_until_check(memory.spent)))
            memory.note_round(plays)
            standing = _compress_and_report(task, memory)
            await play(plays, "commit" if only_leader else "explore", standing, strict=False)


@one_core()
def _next_round(task: Task, memory: Memory, search: Search) -> dict[Items, int]:
    """Return the plays of the next round, or no plays if an audit has just begun."""
    if task.half_life:
        memory.discount_if_due(task.half_life, len(task.catalogue.pickable))
    if memory.audit.begin_if_due(task, memory.spent, memory.evidence.aggregated):
        return {}
    batch = _leader_batch(_effective_plays(task, memory))
    if plays := memory.audit.plays_of_champion(task, memory.spent, batch):
        return plays
    if memory.plan:
        return memory.plan.pop(0)
    return (
        _continue_drift_test(task, memory)
        or _cover_unknown_items(task, memory)
        or _choose_by_model(task, memory, search)
    )


def _continue_drift_test(task: Task, memory: Memory) -> dict[Items, int]:
    """Return a drift test's next plays, or none if it has ended or is waiting for rewards.

    If the test shows a drift, the changed items are forgotten.
    """
    if not (test := memory.drift_test):
        return {}
    z_scores = test.z_scores(memory.evidence.recent)
    if changed := test.changed_items(z_scores):
        fitting.forget(task.catalogue, memory, changed, test.since)
    elif probes := test.next_plays(z_scores, memory.pending):
        return _plan_turns(memory, probes, test.leader)
    elif not test.probes:
        memory.drift_test = None
    return {}


def _cover_unknown_items(task: Task, memory: Memory) -> dict[Items, int]:
    """Return plays of sets that hold the items of which nothing is known, if there are any."""
    if not memory.hyperparameters:
        memory.evidence.drop_leading_zeros()
    known = memory.evidence.known_items().union(*memory.pending)
    known.update(range(len(memory.cohort_effects)))
    if unknown := [item for item in task.catalogue.pickable if item not in known]:
        return _with_leader(memory, covering_sets(task.catalogue, unknown, task.rng(memory.rounds)))
    return {}


def _choose_by_model(task: Task, memory: Memory, search: Search) -> dict[Items, int]:
    """Return the first plays of a drift test, or else trials, or else plays of the leader."""
    catalogue = task.catalogue
    rng = task.rng(memory.rounds)
    effective_plays = _effective_plays(task, memory)
    exploiting = memory.spent < memory.exploit_until
    if exploiting and not memory.level_moves and memory.evidence.is_unsurprising:
        return _exploit(memory, effective_plays)
    if not (fit := _fit_and_rank(task, memory)):
        # Nothing tells one set from another yet, as when no click has come.
        return covering_sets(catalogue, catalogue.pickable, rng, effective_plays // OPENING_DIVISOR)

    model, ranked = fit
    plays = _begin_drift_test_if_due(task, memory, model, ranked[0])
    if not (plays or exploiting):
        rivals = search.rivals(model, ranked, rng)
        shortlist = shortlist_of(model, catalogue, rivals, memory.pending, rng)
        trials, memory.trial_cost = Trials(model, shortlist, memory.pending).choose(
            effective_plays, _plays_to_come(task, memory), memory.trial_cost
        )
        memory.exploit_until = memory.spent + effective_plays // ROUND_DIVISOR
        plays = _with_leader(memory, trials) if trials.keys() - {ranked[0]} else {}
    fitting.compress(memory, model, RECENT_HALF_LIVES * (task.half_life or math.inf))
    return plays or _exploit(memory, effective_plays)


def _begin_drift_test_if_due(
    task: Task, memory: Memory, model: Model, leader: Items
) -> dict[Items, int]:
    """Advance the monitor. If it raises an alarm, begin a drift test and return its first plays."""
    recent = memory.evidence.recent
    is_warm = memory.plays_since_drift > WARM_UP * model.design.item_count
    if memory.drift_test or not recent or not is_warm:
        return {}
    if not (fall := memory.monitor.advance(model, leader, memory.spent)):
        return {}
    rng = task.rng(memory.rounds)
    memory.drift_test = begin_test(model, task.catalogue, leader, fall, recent[-1].round_index, rng)
    probes = {items: probe.plays for items, probe in memory.drift_test.probes.items()}
    return _plan_turns(memory, probes, leader)


def _with_leader(memory: Memory, trials: dict[Items, int]) -> dict[Items, int]:
    """Return the first round of these trials, with the leader as a control: section 3.5."""
    if (leader := memory.leader) is None:
        return trials
    if memory.level_moves:
        return _plan_turns(memory, trials, leader)
    # A few plays of the leader at the end would show it if the level has begun to move.
    last = max(trials.pop(leader, 0), sum(trials.values()) // ROUND_DIVISOR)
    return trials | {leader: last} if last else trials


def _plan_turns(memory: Memory, trials: dict[Items, int], leader: Items) -> dict[Items, int]:
    """Split the trials into turns with the leader. Return the first round, and plan the others."""
    memory.plan = list(in_turns(trials, leader, turn_length(memory.diffusion_index)))
    return memory.plan.pop(0)


def _exploit(memory: Memory, effective_plays: int) -> dict[Items, int]:
    """Return a round of the leader alone, large enough that many workers do not end it at once."""
    plays = max(_leader_batch(effective_plays), sum(memory.pending.values()) // ROUND_DIVISOR)
    return {next(iter(memory.standing.ranking)): plays}


def _fit_and_rank(task: Task, memory: Memory) -> tuple[Model, list[Items]] | None:
    """Return the model and the best feasible sets that have been played, and store the standing.

    The result is None if there is no model yet, or no such set.
    """
    if not (model := fitting.fit(task.catalogue, memory)):
        return None
    order = np.argsort(-model.posterior.fitted, kind="stable").tolist()
    played = dict.fromkeys(model.design.sets[place] for place in order)
    ranked = list(islice(filter(task.catalogue.fits, played), MOST_RIVALS))
    if not ranked:
        return None
    memory.standing = standing_of(model, memory, ranked[:RANKED], task.incumbent)
    return model, ranked


@one_core()
def _final_leader(task: Task, memory: Memory) -> Items:
    """Return the set to play after the horizon. One last fit chooses it, and it then stays."""
    if not (memory.final and memory.standing.ranking):
        _fit_and_rank(task, memory)
        memory.final = True
    fallback = covering_sets(task.catalogue, task.catalogue.pickable[:1], task.rng())
    return next(iter(_ranking(task, memory) or fallback))


def _compress_and_report(task: Task, memory: Memory) -> Standing:
    """Compress the evidence if it is full, and return the standing with today's rewards."""
    if fitting.is_full(memory.evidence):
        with one_core():
            if model := fitting.fit(task.catalogue, memory):
                fitting.compress(memory, model)
    ranking = {items: memory.evidence.tally(items) for items in _ranking(task, memory)}
    return replace(
        memory.standing, ranking=ranking, drifts=memory.drifts, searching=memory.trial_share
    )


def _ranking(task: Task, memory: Memory) -> list[Items]:
    """Return the model's ranking or, until there is one, the feasible set with the best mean."""
    if memory.standing.ranking:
        return list(memory.standing.ranking)
    tallies = memory.evidence.tallies()
    feasible = filter(task.catalogue.fits, tallies)
    return heapq.nlargest(1, feasible, key=lambda items: tallies[items].adjusted_mean)


def _effective_plays(task: Task, memory: Memory) -> int:
    """Return t, the plays since the last drift, but no more than a half-life."""
    plays = memory.plays_since_drift
    return max(1, min(plays, task.half_life or plays))


def _plays_to_come(task: Task, memory: Memory) -> int:
    """Return T, the future plays in which a discovery could still pay."""
    without_horizon = (HORIZON_MULTIPLE - 1) * _effective_plays(task, memory)
    remaining = task.horizon - memory.spent if task.horizon else without_horizon
    return min(remaining, PAYING_HALF_LIVES * (task.half_life or remaining))


def _leader_batch(effective_plays: int) -> int:
    """Return the plays of a round without trials: few enough that a change is seen soon."""
    return max(1, min(effective_plays // ROUND_DIVISOR, math.isqrt(effective_plays)))


def _truncated(plays: dict[Items, int], most: float) -> dict[Items, int]:
    """Return the first `most` of these plays."""
    kept = {}
    for items, count in plays.items():
        if most > 0:
            kept[items] = int(min(count, most))
            most -= count
    return kept
