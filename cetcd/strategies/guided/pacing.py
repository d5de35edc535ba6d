"""The numbers of plays, past and to come, that set the pace of the search: section 3.1."""

from __future__ import annotations

import math

from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.rounds import Task

# Tuning, section 3.1. Without a horizon, a campaign is taken to last this multiple of its plays.
HORIZON_MULTIPLE = 8
# Tuning, section 3.1. A discovery is expected to pay for at most so many half-lives.
PAYING_HALF_LIVES = 2
# Tuning, section 3.1. Overtime is the plays so far over this.
OVERTIME_DIVISOR = 4


def effective_plays_of(task: Task, memory: Memory) -> int:
    """Return t, the plays since the search was last opened, but no more than a half-life."""
    return max(1, min(memory.plays_since_reopened, task.half_life or memory.spent))


def plays_left(task: Task, memory: Memory) -> float:
    """Return the plays until the search ends. One that is reopened after that gets overtime."""
    if not task.horizon:
        return math.inf
    left = task.horizon - memory.plays
    if left <= 0 < memory.spent == memory.reopened_at:
        overtime = max(len(task.catalogue.pickable), memory.spent // OVERTIME_DIVISOR)
        memory.overtime_until = memory.spent + overtime
    return max(left, memory.overtime_until - memory.spent)


def plays_to_come(task: Task, memory: Memory) -> int:
    """Return T, the future plays in which a discovery could still pay."""
    plays = max(1, min(memory.plays_since_drift, task.half_life or memory.spent))
    is_open_ended = not task.horizon or memory.is_in_overtime
    remaining = (HORIZON_MULTIPLE - 1) * plays if is_open_ended else int(plays_left(task, memory))
    return min(remaining, PAYING_HALF_LIVES * (task.half_life or remaining))


def leader_batch(effective_plays: int) -> int:
    """Return the plays of a round without trials: few enough that a change is seen soon."""
    return max(1, min(effective_plays // ROUND_DIVISOR, math.isqrt(effective_plays)))
