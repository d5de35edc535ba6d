"""Greedy: add the item that gains the most, until the set has k items.

Source: Nemhauser, Wolsey and Fisher (1978); C-ETC-N in the paper.
Guarantee, for monotone submodular rewards: α = 1 − 1/e, δ = 2k, N = kn.
"""

import math

import numpy as np

import cetcd
from cetcd_algorithms import density


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    picked: frozenset[int] = frozenset()
    while grown := [picked | {item} for item in problem.additions(picked)]:
        worths = value.many(grown)
        picked = grown[worths.index(max(worths))]
    return picked


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    return density.guarantee(problem, alpha=1 - 1 / math.e, delta=2 * problem.max_size)


ALGORITHM = cetcd.Algorithm(
    "greedy",
    solve,
    guarantee,
    summary="Adds the item that gains the most, k times.",
    constraints=("size",),
)
