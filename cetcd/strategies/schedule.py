"""C-ETC's arithmetic: how often each queried set is played."""

from __future__ import annotations

import math

from cetcd.errors import InputError
from cetcd.plugin.solver import Solver
from cetcd.plugin.specs import Guarantee

SHORTEST_EPOCH = 1024


def plays_per_query(guarantee: Guarantee, horizon: int) -> int:
    """The paper's m = ⌈δ^⅔ T^⅔ ln(T)^⅓ / 2N^⅔⌉, lowered until exploration fits the horizon T."""
    delta, queries = guarantee.delta, guarantee.queries
    ideal: float = (delta * horizon / queries) ** (2 / 3) * math.log(horizon) ** (1 / 3)
    affordable = math.floor(horizon / guarantee.most_queries)
    return max(1, min(math.ceil(ideal / 2), affordable))


def first_epoch(guarantee: Guarantee) -> int:
    """Without a horizon, the least power of two that leaves half of its plays for committing."""
    return max(SHORTEST_EPOCH, 1 << math.ceil(math.log2(2 * guarantee.most_queries)))


def require_time_to_explore(solver: Solver, horizon: int | None) -> None:
    queries = math.ceil(solver.guarantee.most_queries)
    if horizon is not None and horizon < queries:
        raise InputError(
            f"a horizon of {horizon:,} plays is too short: {solver.algorithm.name} may ask about "
            f"{queries:,} sets, and etc plays each at least once; raise --horizon to {queries}"
        )
