"""PartialEnumeration: try every set of up to three items, and grow each triple by gain per cost.

Source: Khuller, Moss and Naor (1999), and Sviridenko (2004); C-ETC-S in the paper.
Guarantee, for monotone submodular rewards: α = 1 − 1/e, δ = 4 + 2K + 2β, N = Kn⁴.
"""

import math
from itertools import combinations

import numpy as np

import cetcd
from cetcd_algorithms import counts, density


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    sizes = range(1, min(3, problem.max_size) + 1)
    every = (frozenset(some) for size in sizes for some in combinations(range(problem.n), size))
    small = list(filter(problem.fits, every))
    value.many(small)
    triples = [items for items in small if len(items) == 3]
    grown = [
        step.highest.items for start in triples for step in density.steps(problem, value, start)
    ]
    return max(small + grown, key=value)


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    return cetcd.Guarantee(
        alpha=1 - 1 / math.e,
        delta=4 + 2 * problem.max_size + 2 * problem.budget_ratio,
        queries=problem.max_size * problem.n**4,
        tight_queries=counts.all_sets(problem),
    )


ALGORITHM = cetcd.Algorithm(
    "partial_enumeration",
    solve,
    guarantee,
    summary="Grows every triple by gain per cost. It asks a great deal.",
    constraints=("budget",),
)
