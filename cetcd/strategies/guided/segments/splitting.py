"""Makes new cohorts of the segments that differ from their cohort: section 6."""

from __future__ import annotations

from cetcd.problem.context import Cohort
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.segments.cohorts import CohortState
from cetcd.strategies.guided.segments.contrasts import SPLIT_PROBABILITY, Contrasts
from cetcd.strategies.guided.segments.probing import plan_probes
from cetcd.strategies.rounds import Task

# Limit, section 6.
MOST_COHORTS = 64
# Tuning, section 6.1. Dropped items are probed while so many plays are to come for each so far.
LEAST_TO_COME = 0.5


def split_cohort(
    task: Task, states: dict[Cohort, CohortState], cohort: Cohort, to_come: float
) -> None:
    """Add a cohort to `states` for each mark whose segments should leave this `cohort`.

    `to_come` is the number of future plays that are expected for each play so far. The old cohort
    and the new ones all take the old cohort's effects as a hint. If none should leave, this
    plans the plays that might yet show that some should.
    """
    state = states[cohort]

    def contrasts() -> Contrasts:
        have_left = (other[-1] for other in states if other and other[:-1] == cohort)
        has_rewards = state.memory.evidence.aggregated or state.memory.evidence.recent
        floor = fitting.attribution_of(task, state.memory).floor if has_rewards else 0.0
        return Contrasts(state.screened_cells(floor), have_left, to_come)

    def dominant_marks() -> list[int]:
        """New segments start in the first cohort, so that cohort must not be one value's alone."""
        return [] if cohort else contrasts().dominant_marks()[:1]

    if len(states) >= MOST_COHORTS:
        return
    departing = (before := contrasts()).departing_marks()
    if not (departing or dominant_marks()):
        if to_come >= LEAST_TO_COME:
            plan_probes(task, state.memory, before)
        return
    if not (model := fitting.fit(task, state.memory)):
        return
    fitting.compress(state.memory, model, recent_plays=0)
    state.memory.cohort_effects = (model.posterior.effects / model.design.effect_unit).tolist()
    for mark in departing:
        # Each split changes the contrasts of the marks that remain, so each mark is tested again.
        if len(states) < MOST_COHORTS - 1 and contrasts().probability(mark) > SPLIT_PROBABILITY:
            states[(*cohort, mark)] = state.split(mark)
    for mark in dominant_marks():
        states[(mark,)] = state.split(mark)
