"""Turns trials into rounds, with the leader as their control: section 3.5."""

from __future__ import annotations

from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR
from cetcd.strategies.guided.acquisition.turns import in_turns, turn_length
from cetcd.strategies.guided.memory import Memory


def with_leader(memory: Memory, trials: dict[Items, int]) -> dict[Items, int]:
    """Return the first round of these trials, with the leader as a control: section 3.5."""
    if (leader := memory.leader) is None:
        return trials
    if memory.level_moves:
        return plan_turns(memory, trials, leader)
    # A few plays of the leader at the end would show it if the level has begun to move.
    last = max(trials.pop(leader, 0), sum(trials.values()) // ROUND_DIVISOR)
    return trials | {leader: last} if last else trials


def plan_turns(memory: Memory, trials: dict[Items, int], leader: Items) -> dict[Items, int]:
    """Split the trials into turns with the leader. Return the first round, and plan the others."""
    memory.plan = list(in_turns(trials, leader, turn_length(memory.diffusion_index)))
    return memory.plan.pop(0)
