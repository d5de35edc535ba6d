"""Greedy+: walk by gain per cost, and keep the better of where that ends and the best single item.

Source: Khuller, Moss and Naor (1999); C-ETC-K in the paper.
Guarantee, for monotone submodular rewards: α = (1 − 1/e)/2, δ = 2 + K + β, N = Kn.
"""

import math

import numpy as np

import cetcd
from cetcd_algorithms import density


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    walk = list(density.steps(problem, value))
    return max(walk[-1].taken, walk[0].highest, key=lambda candidate: candidate.worth).items


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    delta = 2 + problem.max_size + problem.budget_ratio
    return density.guarantee(problem, alpha=(1 - 1 / math.e) / 2, delta=delta)


ALGORITHM = cetcd.Algorithm(
    "greedy_plus",
    solve,
    guarantee,
    summary="Adds by gain per cost, unless one item alone is better.",
    constraints=("budget",),
)
