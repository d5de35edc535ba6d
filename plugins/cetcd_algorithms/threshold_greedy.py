"""ThresholdGreedy: take every item whose gain reaches a threshold, and lower the threshold.

Source: Badanidiyuru and Vondrák (2014); C-ETC-Ba in the paper.
Guarantee, for monotone submodular rewards: α = 1 − 1/e − ε, δ = 2(2 − ε)k, N = (n/ε) ln(n/ε).
"""

import math

import numpy as np

import cetcd
from cetcd_algorithms import counts
from cetcd_algorithms.epsilon import EPSILON


def solve(
    problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator, *, epsilon: float
) -> frozenset[int]:
    singles = value.many({item} for item in range(problem.n))
    highest = max(singles)
    if highest <= 0:  # Such a threshold would never fall to its floor.
        return frozenset({singles.index(highest)})

    picked: frozenset[int] = frozenset()
    worth = 0.0
    threshold = highest
    while threshold >= epsilon / problem.n * highest:
        for item in problem.additions(picked):
            if len(picked) == problem.max_size:
                return picked
            if (grown := value(picked | {item})) - worth >= threshold:
                picked = picked | {item}
                worth = grown
        threshold *= 1 - epsilon
    return picked


def guarantee(problem: cetcd.Problem, *, epsilon: float) -> cetcd.Guarantee:
    return cetcd.Guarantee(
        alpha=1 - 1 / math.e - epsilon,
        delta=2 * (2 - epsilon) * problem.max_size,
        queries=problem.n / epsilon * math.log(problem.n / epsilon),
        tight_queries=counts.one_walk(problem),
    )


ALGORITHM = cetcd.Algorithm(
    "threshold_greedy",
    solve,
    guarantee,
    summary="Takes any item that gains more than a falling threshold.",
    constraints=("size",),
    options=(EPSILON,),
)
