"""The loop that chooses each round of the guided strategy: section 3.1.

1. Play every item once, in full sets.
2. Fit a model of items, sets and the level. The leader is the played set that it rates highest.
3. Try the sets that tell most about the leader's rivals, in turns with the leader while the level
   moves. When no trial is worth its cost, play the leader for a while.
4. Retry idle items now and then. If the gaps between sets change, forget the items to blame.
5. Follow up on sets whose failures or outliers leave a doubt.
6. Audit the outcome without the model, each time the plays have doubled.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NoReturn

from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.opening import covering_sets, set_with
from cetcd.strategies.guided.acquisition.search import Search
from cetcd.strategies.guided.acquisition.shortlist import shortlist_of
from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR, Trials
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.follow_up.choice import follow_up
from cetcd.strategies.guided.follow_up.rates import broken_rival
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.pacing import (
    effective_plays_of,
    leader_batch,
    plays_left,
    plays_to_come,
)
from cetcd.strategies.guided.planning import with_leader
from cetcd.strategies.guided.ranking import fit_and_rank
from cetcd.strategies.guided.watching import (
    begin_drift_test_if_due,
    continue_drift_test,
    retry_idle_items,
)
from cetcd.strategies.rounds import Phase, Standing, Task, play
from cetcd.strategies.tally import FAILURES_TO_GIVE_UP, by_own_rewards

# Tuning, section 2.8. Blocks stay recent, and so undiscounted, for this share of a half-life.
RECENT_HALF_LIVES = 0.5
# Tuning, section 3.1. While all rewards are alike, a round adds the plays so far over this.
OPENING_DIVISOR = 4
# Tuning, section 3.1. The failed plays or outliers after which an item is no longer covered.
MOST_ATTEMPTS = 3


async def guided(task: Task, memory: Memory, search: Search | None = None) -> NoReturn:
    search = search or Search(task.solver)
    while True:
        left = plays_left(task, memory)
        if memory.audit.plays:
            await memory.audit.run(task, lambda: _compress_and_report(task, memory))
        elif left <= 0:
            if plays := _final_round(task, memory):
                phase: Phase = "commit" if memory.leader in (None, *plays) else "explore"
                standing = _compress_and_report(task, memory)
                await play(plays, phase, standing, strict=phase == "commit")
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
    if memory.audit.begin_if_due(task, memory.spent, memory.imported, memory.evidence.aggregated):
        return {}
    batch = leader_batch(effective_plays_of(task, memory))
    if plays := memory.audit.plays_of_champion(task, memory.spent, batch):
        return plays
    if memory.plan:
        return memory.plan.pop(0)
    return (
        continue_drift_test(task, memory)
        or _cover_unknown_items(task, memory)
        or _choose_by_model(task, memory, search)
    )


def _cover_unknown_items(task: Task, memory: Memory) -> dict[Items, int]:
    """Return plays of sets that hold the items of which nothing is known, if there are any.

    An item whose plays have all been incidents gets a few more, each in a set of its own.
    """
    if not memory.hyperparameters:
        memory.evidence.drop_leading_zeros()
    known = memory.evidence.known_items().union(*memory.pending)
    known.update(range(len(memory.cohort_effects)))
    attempts: Counter[int] = Counter()
    for items, incidents in memory.screen.incidents.items():
        attempts.update(dict.fromkeys(items - known, incidents.plays))
    unknown = [i for i in task.catalogue.pickable if i not in known and attempts[i] < MOST_ATTEMPTS]
    if not unknown:
        return {}
    if memory.leader is None or memory.screen.has_news:
        fit_and_rank(task, memory)  # Rewards that were imported, or came before a change, count.
    rng = task.rng(memory.rounds)
    if untried := [item for item in unknown if not attempts[item]]:
        return with_leader(memory, covering_sets(task.catalogue, untried, rng))
    return with_leader(memory, {set_with(task.catalogue, unknown[0], known, rng): 1})


def _choose_by_model(task: Task, memory: Memory, search: Search) -> dict[Items, int]:
    """Return the first plays of a drift test, or else follow-ups, trials or the leader's plays."""
    catalogue = task.catalogue
    rng = task.rng(memory.rounds)
    effective_plays = effective_plays_of(task, memory)
    exploiting = memory.spent < memory.exploit_until
    is_steady = not (memory.level_moves or memory.screen.has_news)
    if exploiting and is_steady and memory.evidence.is_unsurprising:
        return _exploit(memory, effective_plays)
    if not (fit := fit_and_rank(task, memory)):
        # Nothing tells one set from another yet, as when no click has come.
        return covering_sets(catalogue, catalogue.pickable, rng, effective_plays // OPENING_DIVISOR)

    model, ranked, _ = fit
    plays = (
        begin_drift_test_if_due(task, memory, model, ranked[0])
        or follow_up(task, memory, fit)
        or retry_idle_items(task, memory, fit)
    )
    if not (plays or exploiting):
        rivals = search.rivals(model, ranked, rng)
        shortlist = shortlist_of(model, catalogue, rivals, memory.pending, rng)
        choice = Trials(model, shortlist, memory.pending, fit.attribution.risk)
        trials, memory.trial_cost = choice.choose(
            effective_plays, plays_to_come(task, memory), memory.trial_cost
        )
        memory.exploit_until = memory.spent + effective_plays // ROUND_DIVISOR
        plays = with_leader(memory, trials) if trials.keys() - {ranked[0]} else {}
    fitting.compress(memory, model, RECENT_HALF_LIVES * (task.half_life or math.inf))
    return plays or _exploit(memory, effective_plays)


def _exploit(memory: Memory, effective_plays: int) -> dict[Items, int]:
    """Return a round of the leader alone, large enough that many workers do not end it at once."""
    plays = max(leader_batch(effective_plays), sum(memory.pending.values()) // ROUND_DIVISOR)
    return {next(iter(memory.standing.ranking)): plays}


@one_core()
def _final_round(task: Task, memory: Memory) -> dict[Items, int]:
    """Return plays of the leader after the horizon, or none if it is broken and the search reopens.

    One last fit chooses the leader. Later fits only keep the standing up to date. The one other
    set that may be played is a former leader that broke, in case it works again.
    """
    if memory.final and (leader := memory.leader) is not None:
        if memory.screen.is_broken(leader):
            memory.reopen()
            return {}
        if (rival := broken_rival(task, memory, leader)) is not None:
            return {rival: 1}
        if memory.spent >= memory.exploit_until or memory.level_moves or memory.screen.has_news:
            if fit := fit_and_rank(task, memory, leader):
                fitting.compress(memory, fit.model)
            memory.exploit_until = memory.spent + memory.spent // ROUND_DIVISOR
    else:
        fit_and_rank(task, memory)
        memory.final = True
    fallback = covering_sets(task.catalogue, task.catalogue.pickable[:1], task.rng())
    leader = next(iter(_ranking(task, memory) or fallback))
    return {leader: max(FAILURES_TO_GIVE_UP, leader_batch(memory.spent))}


def _compress_and_report(task: Task, memory: Memory) -> Standing:
    """Compress the evidence if it is full, and return the standing with today's rewards."""
    if fitting.is_full(memory.evidence):
        with one_core():
            if model := fitting.fit(task, memory):
                fitting.compress(memory, model)
    return replace(
        memory.standing,
        ranking={items: memory.tally(items) for items in _ranking(task, memory)},
        drifts=memory.drifts,
        searching=memory.trial_share,
        overtime=memory.is_in_overtime,
    )


def _ranking(task: Task, memory: Memory) -> list[Items]:
    """Return the model's ranking or, until there is one, the feasible set with the best mean."""
    if memory.standing.ranking:
        return list(memory.standing.ranking)
    tallies = memory.evidence.tallies()
    return by_own_rewards({s: tally for s, tally in tallies.items() if task.catalogue.fits(s)})[:1]


def _truncated(plays: dict[Items, int], most: float) -> dict[Items, int]:
    """Return the first `most` of these plays."""
    kept = {}
    for items, count in plays.items():
        if most > 0:
            kept[items] = int(min(count, most))
            most -= count
    return kept
