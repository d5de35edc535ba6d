"""Exhaustive search: ask about every feasible set, and keep the best.

Guarantee, for any rewards that no set has less of than the empty one: α = 1, δ = 2, and N is the
number of sets. The δ is derived in docs/proofs.md.
"""

import numpy as np

import cetcd
from cetcd_algorithms import counts


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    sets = list(filter(None, problem.feasible_sets()))
    worths = value.many(sets)
    return sets[worths.index(max(worths))]


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    return cetcd.Guarantee(alpha=1, delta=2, queries=counts.all_sets(problem))


ALGORITHM = cetcd.Algorithm(
    "exhaustive",
    solve,
    guarantee,
    summary="Tries every set that fits.",
    constraints=("budget", "size", "groups", "none", "mixed", "minimums"),
    monotone=False,
)
