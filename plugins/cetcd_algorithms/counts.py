"""Bounds on how many distinct sets an algorithm can ask about."""

import math
from itertools import islice

import cetcd

MOST_LISTED = 20_000
LARGEST_BOUND = 1e100


def one_walk(problem: cetcd.Problem) -> float:
    """Bound one greedy pass: its step i of at most K asks about n − i sets, counting from 0."""
    return (problem.n - problem.max_size / 2 + 1 / 2) * problem.max_size


def all_sets(problem: cetcd.Problem) -> float:
    """Return the number of feasible sets that are not empty or, if they are many, a bound on it."""
    rules = problem.constraint
    bound = 0
    for size in range(max(1, rules.min_items), problem.max_size + 1):
        if (bound := bound + math.comb(problem.n, size)) > LARGEST_BOUND:
            return LARGEST_BOUND
    # Under minimums, very many partial sets may lie between one feasible set and the next.
    slow = problem.n > 200 or (rules.kind == "minimums" and bound > 10 * MOST_LISTED)
    if slow or rules.kind in ("size", "none"):
        return bound
    listed = sum(1 for _ in islice(filter(None, problem.feasible_sets()), MOST_LISTED + 1))
    return listed if listed <= MOST_LISTED else bound
