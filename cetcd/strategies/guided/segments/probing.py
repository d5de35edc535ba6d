"""Plays the items that a cohort has dropped, in case some of its segments want them: section 6.1.

A cohort drops an item that is poor on average, often before each of its segments has tried it. The
test for a split would then never see that the segments differ.
"""

from __future__ import annotations

import math

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.acquisition.turns import in_turns, turn_length
from cetcd.strategies.guided.drift.retries import MOST_RETRIES, best_set_with
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.segments.contrasts import FEWEST_PLAYS, Contrasts
from cetcd.strategies.rounds import Task

# Tuning, section 6.1. A mark is probed once its plays, times its squared share of the cohort's, are
# so many for each item. A small segment needs many plays of a set before it meets one of them.
PLAYS_PER_ITEM = 1.25
# Tuning, section 6.1. A contrast is promising at so many standard errors above the leader's, and is
# played further until it has this weight.
PROMISING = 3
ENOUGH_WEIGHT = 16


def plan_probes(task: Task, memory: Memory, contrasts: Contrasts) -> None:
    """Add to a cohort's plan the plays that its large segments need for their contrasts."""
    if (leader := memory.leader) is None or memory.plan:
        return
    wanted: dict[int, tuple[int, float]] = {}  # by item: the plays, and the gap that they are worth
    for mark, plays in contrasts.mark_plays.items():
        share = plays / contrasts.total_plays
        is_large = plays * share**2 >= PLAYS_PER_ITEM * len(task.catalogue.pickable)
        if is_large and min(plays, contrasts.total_plays - plays) >= FEWEST_PLAYS:
            wanted |= _wanted_for(mark, share, task, leader, contrasts)
    if not (wanted and (model := fitting.fit(task, memory))):
        return
    trials = {}
    for item, (plays, most_gap) in wanted.items():
        items = best_set_with(item, model, task.catalogue, leader)
        leading, reward = model.rewards([leader, items])
        if leading - reward < most_gap:
            trials[items] = plays
        if len(trials) == MOST_RETRIES:
            break
    if trials:
        memory.plan = list(in_turns(trials, leader, turn_length(memory.diffusion_index)))


def _wanted_for(
    mark: int, share: float, task: Task, leader: Items, contrasts: Contrasts
) -> dict[int, tuple[int, float]]:
    """Return the items that have no contrast for this mark yet, or have a promising one."""
    by_set = contrasts.by_set(mark)
    if leader not in by_set:
        return {}
    plays_for_weight_1 = 1 / (share * (1 - share))
    weights = dict.fromkeys(task.catalogue.pickable, 0.0)
    for items, (weight, _) in by_set.items():
        for item in items & weights.keys():
            weights[item] += weight
    least = math.ceil(plays_for_weight_1 / 2)
    wanted = {item: (least, math.inf) for item, weight in weights.items() if not weight}
    for items, (weight, contrast) in by_set.items():
        excess = contrast - by_set[leader][1]
        if excess > PROMISING * math.sqrt(contrasts.cell_noise / weight):
            for item in (items - leader) & weights.keys():
                if weights[item] < ENOUGH_WEIGHT:
                    wanted[item] = (math.ceil(max(1, weights[item]) * plays_for_weight_1), excess)
    return wanted
