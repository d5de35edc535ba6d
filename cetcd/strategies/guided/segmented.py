"""Guided where there is context. An item's effect in a segment is what all share, plus a departure.

1. All segments begin as one cohort, so a context that means nothing costs little.
2. Each time the plays have grown by a fifth, segments that are found to depart from their cohort
   become one of their own. Each cohort takes what the others have found as a hint.
3. Each cohort is played by `guided`. One that has had few plays gets the best set for everyone.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NoReturn, cast

import numpy as np
from msgspec.structs import replace

from cetcd.problem.context import Cohort
from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.cohorts import Cohorts, Member
from cetcd.strategies.guided.cores import one_core
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.departure import FEWEST_PLAYS, Contrasts
from cetcd.strategies.guided.hints import UNEXPLAINED
from cetcd.strategies.guided.memory import MOST_DRIFTS
from cetcd.strategies.guided.model import Model
from cetcd.strategies.guided.search import Search
from cetcd.strategies.guided.standing import beside, gains, prospects, rated
from cetcd.strategies.guided.strategy import FORESIGHT, guided
from cetcd.strategies.rounds import RANKED, Round, Standing, Task, play
from cetcd.strategies.tally import NOTHING

MOST_COHORTS = 64
SURVEY_AFTER = 0.2  # of the plays so far
LONGEST_WAIT = 20_000  # plays between surveys


async def guided_by_cohort(task: Task, cohorts: Cohorts) -> NoReturn:
    search = Search(task.solver)
    while True:
        last = cohorts.surveyed
        if last is None or cohorts.spent - last >= min(max(10, SURVEY_AFTER * last), LONGEST_WAIT):
            _survey(task, cohorts, search)
        plays: dict[Items, int] = {}
        for cohort, share in cohorts.shares().items():
            owed = _owed(task, cohorts, cohorts.members[cohort], share, search)
            plays |= {items.union(cohort): count for items, count in owed.items()}
        busy = (m.round for m in cohorts.members.values() if m.round)
        exploring = any(round.phase == "explore" for round in busy)
        await play(plays, "explore" if exploring else "commit", _standing(cohorts), strict=False)


def _owed(
    task: Task, cohorts: Cohorts, member: Member, share: float, search: Search
) -> dict[Items, int]:
    """What is left of a cohort's round, or else its next."""
    memory, left = member.memory, task.horizon and max(0, task.horizon - cohorts.spent)
    if cohorts.standing.ranking and memory.spent < FEWEST_PLAYS:
        plays = {next(iter(cohorts.standing.ranking)): FEWEST_PLAYS - memory.spent}
        member.begin(Round(plays, "commit", Standing(), strict=False), cohorts.moment)
        return plays
    finishing = left == 0 and not memory.final
    if cohorts.spent and not finishing and (owed := member.unasked()):
        return owed
    own = dataclasses.replace(
        task,
        horizon=None if left is None else max(1, memory.spent + math.ceil(share * left)),
        half_life=task.half_life and max(100, int(share * task.half_life)),
    )
    drifts, strategy = memory.drifts, guided(own, memory, search)
    round = cast(Round, strategy.send(None))
    strategy.close()  # Begun afresh on the same memory, it goes on from here.
    member.begin(round, cohorts.moment)
    if memory.drifts != drifts:
        member.cells, cohorts.drifts = {}, [*cohorts.drifts, cohorts.spent][-MOST_DRIFTS:]
    member.trim(next(iter(round.standing.ranking), None))
    return round.plays


def _standing(cohorts: Cohorts) -> Standing:
    members, everyone = cohorts.members, cohorts.standing
    own = {cohort: m.round.standing if m.round else Standing() for cohort, m in members.items()}
    if not everyone.ranking:
        everyone = own[()]
    ranking = {items: cohorts.tally(items) for items in everyone.ranking}
    leaders = {cohort: next(iter(own[cohort].ranking or ranking), None) for cohort in members}
    segments = {
        leader | segment: tally
        for cohort, leader in leaders.items()
        if leader is not None
        for segment, tally in members[cohort].cells.get(leader, {}).items()
    }
    shares = cohorts.shares()
    return replace(
        everyone,
        ranking=ranking,
        drifts=cohorts.drifts,
        leaders=leaders,
        segments=segments,
        upside=sum(shares[cohort] * (each.upside or 0) for cohort, each in own.items()),
        searching=sum(shares[cohort] * each.memory.searching for cohort, each in members.items()),
    )


@one_core()
def _survey(task: Task, cohorts: Cohorts, search: Search) -> None:
    spent, members = cohorts.spent, cohorts.members
    for member in members.values():
        member.traffic *= 1 - SURVEY_AFTER
        if task.half_life:
            member.fade(0.5 ** ((spent - (cohorts.surveyed or spent)) / task.half_life))
    cohorts.surveyed = spent
    to_come = min(FORESIGHT - 1, (task.horizon or math.inf) / max(1, spent) - 1)
    for cohort in list(members) if to_come > 0 else ():
        _split(task, members, cohort, to_come)
    if len(members) == 1:
        return
    fits = {
        cohort: fitting.fit(task.catalogue, m.memory)
        for cohort, m in members.items()
        if m.memory.spent >= FEWEST_PLAYS
    }
    if models := {cohort: model for cohort, model in fits.items() if model}:
        _share(members, models)
        cohorts.standing = _for_everyone(task, cohorts, models, search)


def _split(task: Task, members: dict[Cohort, Member], cohort: Cohort, to_come: float) -> None:
    member = members[cohort]

    def contrasts() -> Contrasts:
        left = (other[-1] for other in members if other and other[:-1] == cohort)
        return Contrasts(member.cells, left, to_come)

    def last_large() -> list[int]:
        """The first cohort is where new segments start, so it is not left to one other value."""
        return [] if cohort else contrasts().last_large()[:1]

    if len(members) >= MOST_COHORTS or not ((leavers := contrasts().leavers()) or last_large()):
        return
    if not (model := fitting.fit(task.catalogue, member.memory)):
        return
    fitting.tidy(member.memory, model, span=0)
    member.memory.shared = (model.effects / model.unit).tolist()
    for mark in leavers:
        if len(members) < MOST_COHORTS - 1 and contrasts().should_leave(mark):
            members[(*cohort, mark)] = member.split(mark)
    for mark in last_large():
        members[(mark,)] = member.split(mark)


def _share(members: dict[Cohort, Member], models: dict[Cohort, Model]) -> None:
    """Each cohort hears the others, and each of them on an item as far as it is sure of that."""
    effects = np.array([(m.effects - np.median(m.effects)) / m.unit for m in models.values()])
    weights = np.array([1 / (m.doubts / m.unit**2 + UNEXPLAINED) for m in models.values()])
    # An item that has just been added is news to all, and each cohort gives it a play.
    known = 1 + max(max(m.memory.evidence.items(), default=-1) for m in members.values())
    for cohort, member in members.items():
        if any(others := [other != cohort for other in models]):
            shared = np.average(effects[others], axis=0, weights=weights[others])
            member.memory.shared = shared[:known].tolist()


def _for_everyone(
    task: Task, cohorts: Cohorts, models: dict[Cohort, Model], search: Search
) -> Standing:
    """The best sets if all had to be served alike."""
    shares = [cohorts.shares()[cohort] for cohort in models]

    def mean(parts: list[Floats] | list[list[float]]) -> Floats:
        whole: Floats = np.average(parts, axis=0, weights=shares)
        return whole

    def rewards(sets: list[Items]) -> Floats:
        return mean([model.rewards(sets) for model in models.values()])

    worths = mean([model.worths for model in models.values()])
    known = [items for m in cohorts.members.values() for items in m.memory.standing.ranking]
    sets = search.contenders(
        rewards, worths, [*cohorts.standing.ranking, *known], task.rng(cohorts.spent, 3)
    )
    ranked = sets[:RANKED]
    sets, weights = beside(ranked, task.incumbent), np.square(shares) / sum(shares) ** 2
    each_cohorts = [
        prospects(model, cohorts.members[c].memory, sets) for c, model in models.items()
    ]
    means = mean([each[0] for each in each_cohorts])
    doubt = np.tensordot(weights, [each[1] for each in each_cohorts], 1)
    # A set's own rewards are of the segments that happened to play it, which is a level too.
    tallies = {
        items: replace(tally, lift=tally.plays * (tally.mean - for_all))
        for items, for_all in zip(sets, means.tolist(), strict=True)
        for tally in [cohorts.tally(items)]
    }
    noise = float(np.mean([model.curve.noise(model.curve.usual) for model in models.values()]))
    errors = np.sqrt(weights @ [model.worth_errors(ranked[0]) ** 2 for model in models.values()])
    return Standing(
        dict.fromkeys(ranked, NOTHING),
        gains(rewards, worths, ranked[0]),
        features=mean([model.shares for model in models.values()]).tolist(),
        ratings=rated(tallies, len(ranked), means, doubt, noise, cohorts.spent),
        errors=errors.tolist(),
    )
