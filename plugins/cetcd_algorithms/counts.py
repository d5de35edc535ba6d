"""Bounds on how many distinct sets an algorithm can ask about."""

from itertools import islice

import cetcd

MOST_LISTED = 20_000
BEYOND_REACH = 1e100


def one_walk(problem: cetcd.Problem) -> float:
    """A greedy walk has at most K steps, and step i asks about n − i sets: (n − K/2 + 1/2)·K."""
    return (problem.n - problem.max_size / 2 + 1 / 2) * problem.max_size


def all_sets(problem: cetcd.Problem) -> float:
    """The feasible sets but the empty one: counted if few, or else all of at most K items."""
    bound, of_this_size = 0, 1
    for size in range(problem.max_size):
        of_this_size = of_this_size * (problem.n - size) // (size + 1)
        if (bound := bound + of_this_size) > BEYOND_REACH:
            return BEYOND_REACH
    if problem.n > 200 or problem.constraint.kind in ("size", "none"):
        return bound
    listed = sum(1 for _ in islice(problem.feasible_sets(), 1, MOST_LISTED + 2))
    return listed if listed <= MOST_LISTED else bound
