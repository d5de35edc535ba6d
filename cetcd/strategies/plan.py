"""What `etc` would spend and promise, worked out before any play is made."""

from __future__ import annotations

import math

import msgspec

from cetcd.plugin.solver import Solver
from cetcd.strategies import schedule
from cetcd.strategies.rounds import is_bounded


class Plan(msgspec.Struct, frozen=True):
    """`exploration` is the most plays that it can take, and `regret_bound` is on the α-regret."""

    plugin: str
    alpha: float
    delta: float
    queries: float
    plays_per_query: int
    exploration: int
    regret_bound: float | None
    warnings: list[str]


def plan_etc(solver: Solver, horizon: int | None, reward_range: tuple[float, float]) -> Plan:
    """Without a horizon, the plan is for the first epoch."""
    guarantee = solver.guarantee
    warnings = []
    alpha = guarantee.alpha
    delta = guarantee.delta
    queries = guarantee.queries
    length = horizon or schedule.first_epoch(guarantee)
    plays = schedule.plays_per_query(guarantee, length)
    ideal = schedule.ideal_plays(guarantee, length)

    bound = None
    if obstacle := schedule.obstacle(solver, horizon):
        warnings.append(obstacle)
    elif plays < ideal:
        warnings.append(
            f"the horizon is short: each query gets {plays:,} plays, not the {ideal:,} that the "
            "regret bound needs"
        )
    elif length < queries or delta * length < 2 * math.sqrt(2) * queries:
        warnings.append("the horizon is too short for the regret bound to hold")
    elif not is_bounded(reward_range):
        warnings.append("the regret bound needs a --reward-range with bounds")
    else:
        span = reward_range[1] - reward_range[0]
        bound = span * schedule.regret_bound(guarantee, length)
        if bound >= (most := alpha * span * length):
            warnings.append(f"the bound says nothing: α-regret cannot exceed {most:,.0f} anyway")
    exploration = plays * math.ceil(guarantee.most_queries)
    return Plan(solver.algorithm.name, alpha, delta, queries, plays, exploration, bound, warnings)
