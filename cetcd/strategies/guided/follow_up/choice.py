"""Gathers the follow-up plays into a round: section 7.3."""

from __future__ import annotations

from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR
from cetcd.strategies.guided.follow_up.rates import FollowUp
from cetcd.strategies.guided.follow_up.second_looks import lowest_in_doubt, wrongly_blamed
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.pacing import effective_plays_of
from cetcd.strategies.guided.planning import with_leader
from cetcd.strategies.guided.ranking import Fit
from cetcd.strategies.rounds import Task


def follow_up(task: Task, memory: Memory, fit: Fit) -> dict[Items, int]:
    """Return plays that settle a doubt about failures or outliers, if there is one."""
    feasible = list(filter(task.catalogue.fits, memory.screen.incidents))
    most_plays = max(1, effective_plays_of(task, memory) // ROUND_DIVISOR)
    trials = FollowUp(memory, fit.model, fit.attribution, fit.ranked).trials(feasible, most_plays)
    doubted = [lowest_in_doubt(task, memory, fit)]
    if memory.spent >= memory.exploit_until:
        doubted.append(wrongly_blamed(task, memory, fit))
    trials |= {items: 1 for items in doubted if items and items not in memory.pending}
    return with_leader(memory, trials) if trials else {}
