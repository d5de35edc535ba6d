"""C-ETC's arithmetic, for a guarantee (α, δ) with N queries and a horizon of T plays."""

from __future__ import annotations

import math

from cetcd.plugin.solver import Solver
from cetcd.plugin.specs import Guarantee

SHORTEST_EPOCH = 1024
MOST_QUERIES = 10**7
MINIMUMS_NEED = "minimums need --strategy guided, or --plugin exhaustive"


def ideal_plays(guarantee: Guarantee, horizon: int) -> int:
    """m = ⌈δ^⅔ T^⅔ ln(T)^⅓ / 2N^⅔⌉"""
    ratio = guarantee.delta * horizon / guarantee.queries
    return max(1, math.ceil(math.cbrt(ratio**2 * math.log(horizon)) / 2))


def plays_per_query(guarantee: Guarantee, horizon: int) -> int:
    """The ideal, lowered until exploration is sure to fit the horizon."""
    affordable = math.floor(horizon / guarantee.most_queries)
    return max(1, min(ideal_plays(guarantee, horizon), affordable))


def regret_bound(guarantee: Guarantee, horizon: int) -> float:
    """3 δ^⅔ N^⅓ T^⅔ ln(T)^⅓ + 2N"""
    product = (guarantee.delta * horizon) ** 2 * guarantee.queries * math.log(horizon)
    return 3 * math.cbrt(product) + 2 * guarantee.queries


def first_epoch(guarantee: Guarantee) -> int:
    """Without a horizon, the least power of two that leaves half of its plays for committing."""
    return max(SHORTEST_EPOCH, 1 << math.ceil(math.log2(2 * guarantee.most_queries)))


def obstacle(solver: Solver, horizon: int | None) -> str | None:
    """Why exploration could not finish, if it could not."""
    queries = math.ceil(solver.guarantee.most_queries)
    if not solver.is_playable:
        return (
            f"{solver.algorithm.name} asks about partial sets, and under a minimum those are never "
            f"played; {MINIMUMS_NEED}"
        )
    if queries > MOST_QUERIES:
        other = "give --strategy guided" if solver.catalogue.is_short else "choose another --plugin"
        return (
            f"{solver.algorithm.name} may ask about {queries:.3g} sets, and the limit is "
            f"{MOST_QUERIES:,}; {other}, or fewer items"
        )
    if horizon is not None and horizon < queries:
        return (
            f"a horizon of {horizon:,} plays is too short: {solver.algorithm.name} may ask about "
            f"{queries:,} sets, and etc plays each at least once; raise --horizon to {queries}, "
            "or give --strategy guided, which needs far fewer"
        )
    return None
