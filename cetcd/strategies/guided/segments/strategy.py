"""The loop that chooses each round of a campaign with context.

1. All segments begin as one cohort, so a context that means nothing costs little.
2. As the plays grow, the cohorts are reviewed. Segments that differ from their cohort become a new
   one, and each cohort takes what the others have found as a hint.
3. Each cohort is played by `guided`. One that has had few plays gets the best set for everyone.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NoReturn, cast

from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.search import Search
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.memory import MOST_DRIFTS
from cetcd.strategies.guided.pacing import HORIZON_MULTIPLE
from cetcd.strategies.guided.segments.cohorts import Cohorts, CohortState
from cetcd.strategies.guided.segments.contrasts import FEWEST_PLAYS
from cetcd.strategies.guided.segments.pooling import share_effects, standing_for_everyone
from cetcd.strategies.guided.segments.splitting import split_cohort
from cetcd.strategies.guided.strategy import guided
from cetcd.strategies.rounds import Round, Standing, Task, play

# Tuning, section 6. The cohorts are reviewed when the plays have grown by this share, within these
# bounds on the plays between reviews. Each review discounts the traffic by the same share.
REVIEW_GROWTH = 0.2
SHORTEST_REVIEW_INTERVAL = 10
LONGEST_REVIEW_INTERVAL = 20_000
# Tuning, section 6. A cohort's share of the campaign's half-life is at least so many plays.
SHORTEST_HALF_LIFE = 100


async def guided_by_cohort(task: Task, cohorts: Cohorts) -> NoReturn:
    search = Search(task.solver)
    while True:
        if _is_review_due(cohorts):
            _review(task, cohorts, search)
        plays: dict[Items, int] = {}
        for cohort, share in cohorts.shares().items():
            own = _plays_of_cohort(task, cohorts, cohorts.states[cohort], share, search)
            plays |= {items.union(cohort): count for items, count in own.items()}
        rounds = (state.round for state in cohorts.states.values() if state.round)
        exploring = any(round.phase == "explore" for round in rounds)
        await play(plays, "explore" if exploring else "commit", _standing(cohorts), strict=False)


def _plays_of_cohort(
    task: Task, cohorts: Cohorts, state: CohortState, share: float, search: Search
) -> dict[Items, int]:
    """Return what is left of a cohort's round, or else begin its next round and return that.

    The cohort has this `share` of the campaign's remaining plays and of its half-life.
    """
    memory = state.memory
    if cohorts.standing.ranking and memory.plays < FEWEST_PLAYS:
        plays = {next(iter(cohorts.standing.ranking)): FEWEST_PLAYS - memory.plays}
        state.begin(Round(plays, "commit", Standing(), strict=False), cohorts.round_index)
        return plays
    left = task.horizon and max(0, task.horizon - cohorts.spent)
    finishing = left == 0 and not (memory.final or memory.is_in_overtime)
    if cohorts.spent and not finishing and (plays := state.unassigned()):
        return plays
    own_task = dataclasses.replace(
        task,
        horizon=None if left is None else max(1, memory.plays + math.ceil(share * left)),
        half_life=task.half_life and max(SHORTEST_HALF_LIFE, int(share * task.half_life)),
    )
    drifts_before = memory.drifts
    strategy = guided(own_task, memory, search)
    round = cast(Round, strategy.send(None))
    strategy.close()  # A strategy that is begun afresh on the same memory goes on from here.
    state.begin(round, cohorts.round_index)
    if memory.drifts != drifts_before:
        state.cells = {}
        cohorts.drifts = [*cohorts.drifts, cohorts.spent][-MOST_DRIFTS:]
    state.trim_cells(next(iter(round.standing.ranking), None))
    return round.plays


def _standing(cohorts: Cohorts) -> Standing:
    """Return the standing for everyone, with today's rewards and each cohort's leader."""
    states = cohorts.states
    own = {cohort: s.round.standing if s.round else Standing() for cohort, s in states.items()}
    everyone = cohorts.standing if cohorts.standing.ranking else own[()]
    ranking = {items: cohorts.tally(items) for items in everyone.ranking}
    leaders = {cohort: next(iter(own[cohort].ranking or ranking), None) for cohort in states}
    segments = {
        leader | segment: tally.plain
        for cohort, leader in leaders.items()
        if leader is not None
        for segment, tally in states[cohort].cells.get(leader, {}).items()
    }
    shares = cohorts.shares()
    return replace(
        everyone,
        ranking=ranking,
        drifts=cohorts.drifts,
        leaders=leaders,
        segments=segments,
        upside=sum(shares[cohort] * (each.upside or 0) for cohort, each in own.items()),
        searching=sum(shares[cohort] * each.memory.trial_share for cohort, each in states.items()),
        overtime=any(state.memory.is_in_overtime for state in states.values()),
    )


def _is_review_due(cohorts: Cohorts) -> bool:
    if (last := cohorts.reviewed_at) is None:
        return True
    interval = min(max(SHORTEST_REVIEW_INTERVAL, REVIEW_GROWTH * last), LONGEST_REVIEW_INTERVAL)
    return cohorts.spent - last >= interval


@one_core()
def _review(task: Task, cohorts: Cohorts, search: Search) -> None:
    """Split the cohorts that should be split, and then pool what the cohorts have learned."""
    spent = cohorts.spent
    states = cohorts.states
    for state in states.values():
        state.traffic *= 1 - REVIEW_GROWTH
        if task.half_life:
            state.discount_cells(0.5 ** ((spent - (cohorts.reviewed_at or spent)) / task.half_life))
    cohorts.reviewed_at = spent
    to_come = min(HORIZON_MULTIPLE - 1, (task.horizon or math.inf) / max(1, spent) - 1)
    if to_come > 0:
        for cohort in list(states):
            split_cohort(task, states, cohort, to_come)
    if len(states) == 1:
        return
    fits = {
        cohort: fitting.fit(task, state.memory)
        for cohort, state in states.items()
        if state.memory.plays >= FEWEST_PLAYS
    }
    if models := {cohort: model for cohort, model in fits.items() if model}:
        share_effects(states, models)
        cohorts.standing = standing_for_everyone(task, cohorts, models, search)
