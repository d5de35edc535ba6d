"""Makes new cohorts of the segments that differ from their cohort: section 6."""

from __future__ import annotations

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.context import Cohort
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.segments.cohorts import CohortState
from cetcd.strategies.guided.segments.contrasts import SPLIT_PROBABILITY, Contrasts

# Limit, section 6.
MOST_COHORTS = 64


def split_cohort(
    catalogue: Catalogue, states: dict[Cohort, CohortState], cohort: Cohort, to_come: float
) -> None:
    """Add a cohort to `states` for each mark whose segments should leave this `cohort`.

    `to_come` is the number of future plays that are expected for each play so far. The old cohort
    and the new ones all take the old cohort's effects as a hint.
    """
    state = states[cohort]

    def contrasts() -> Contrasts:
        have_left = (other[-1] for other in states if other and other[:-1] == cohort)
        return Contrasts(state.cells, have_left, to_come)

    def dominant_marks() -> list[int]:
        """New segments start in the first cohort, so that cohort must not be one value's alone."""
        return [] if cohort else contrasts().dominant_marks()[:1]

    if len(states) >= MOST_COHORTS:
        return
    departing = contrasts().departing_marks()
    if not (departing or dominant_marks()):
        return
    if not (model := fitting.fit(catalogue, state.memory)):
        return
    fitting.compress(state.memory, model, recent_plays=0)
    state.memory.cohort_effects = (model.posterior.effects / model.design.effect_unit).tolist()
    for mark in departing:
        # Each split changes the contrasts of the marks that remain, so each mark is tested again.
        if len(states) < MOST_COHORTS - 1 and contrasts().probability(mark) > SPLIT_PROBABILITY:
            states[(*cohort, mark)] = state.split(mark)
    for mark in dominant_marks():
        states[(mark,)] = state.split(mark)
