"""Chooses the leader and its runners-up among the sets that have been played: section 3.1."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.search import MOST_RIVALS
from cetcd.strategies.guided.anomalies.attribution import Attribution
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.standing import standing_of
from cetcd.strategies.rounds import RANKED, Task
from cetcd.strategies.tally import may_be_luck

# Tuning, section 3.1. A set whose plays may be luck leads only by so many standard deviations. It
# takes the second number times the click weight more, since the noise of clicks is far from normal.
SURE_LEAD = 1
LEAD_FOR_CLICKS = 2


class Fit(NamedTuple):
    """A model, and the best feasible sets that have been played, with the leader first."""

    model: Model
    ranked: list[Items]
    attribution: Attribution


def fit_and_rank(task: Task, memory: Memory, leader: Items | None = None) -> Fit | None:
    """Fit the model, rank the sets, and store the standing. A `leader` that is given stays first.

    The result is None if there is no model yet, or no feasible set has worked.
    """
    memory.screen.has_news = False
    if not (model := fitting.fit(task, memory)):
        return None
    attribution = fitting.attribution_of(task, memory)
    order = np.argsort(-model.posterior.fitted, kind="stable").tolist()
    played = dict.fromkeys(model.design.sets[place] for place in order)
    worked = (s for s in played if s not in attribution.imputed.sets and task.catalogue.fits(s))
    if not (ranked := list(islice(worked, MOST_RIVALS))):
        return None
    ranked.sort(key=memory.screen.is_broken)
    if leader is None:
        leader = _leader(model, memory, ranked)
    if memory.leader not in (None, leader) and memory.screen.is_broken(memory.leader or leader):
        memory.reopen()
    others = [items for items in ranked if items != leader]
    # A set's mean is of the plays that worked, so it would flatter one that often fails.
    runners_up = [items for items in others if items not in attribution.bad_rates]
    memory.standing = standing_of(model, memory, [leader, *runners_up][:RANKED], task.incumbent)
    return Fit(model, [leader, *others], attribution)


def _leader(model: Model, memory: Memory, ranked: list[Items]) -> Items:
    """Return the first of these sets, unless only a few lucky plays may have put it there."""
    plays = memory.evidence.tally(ranked[0]).plays
    if not may_be_luck(plays, memory.evidence.total.plays):
        return ranked[0]
    tallies = memory.evidence.tallies()
    proven = (s for s in ranked if may_be_luck(plays, tallies[s].plays))
    if (rival := next(proven, None)) is None or memory.screen.is_broken(rival):
        return ranked[0]
    prediction = model.predict([rival, ranked[0]])
    if model.score_without_own_rewards(ranked[0]) > prediction.scores[0]:
        return ranked[0]
    deviation = math.sqrt(model.posterior.gap_variances(prediction)[1])
    needed = (SURE_LEAD + LEAD_FOR_CLICKS * model.likelihood.click_weight) * deviation
    return ranked[0] if prediction.scores[1] - prediction.scores[0] > needed else rival
