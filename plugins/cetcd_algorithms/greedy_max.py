"""Greedy+Max: walk by gain per cost, and keep the best set that one more item made on the way.

The walk has already asked about each of those sets, so they cost no further query.

Source: Yaroslavtsev, Zhou and Avdiukhin (2020); C-ETC-Y in the paper.
Guarantee, for monotone submodular rewards: α = 1/2, δ = 1/2 + K + 2β, N = Kn.
"""

import numpy as np

import cetcd
from cetcd_algorithms import density


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    augmented = [step.highest for step in density.steps(problem, value)]
    return max(augmented, key=lambda candidate: candidate.worth).items


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    delta = 1 / 2 + problem.max_size + 2 * problem.budget_ratio
    return density.guarantee(problem, alpha=1 / 2, delta=delta)


ALGORITHM = cetcd.Algorithm(
    "greedy_max",
    solve,
    guarantee,
    summary="Adds by gain per cost, and keeps the best set that one more item made on the way.",
    constraints=("budget",),
)
