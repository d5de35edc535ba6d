"""StochasticGreedy: k times, add the best of a random sample of s = (n/k) ln(1/ε) items.

Source: Mirzasoleiman, Badanidiyuru, Karbasi, Vondrák and Krause (2015).
Guarantee, on average, for monotone submodular rewards: α = 1 − 1/e − ε, δ = 2k, N = ks.
The δ is derived in docs/proofs.md.
"""

import math

import numpy as np

import cetcd
from cetcd_algorithms import counts
from cetcd_algorithms.epsilon import EPSILON


def solve(
    problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator, *, epsilon: float
) -> frozenset[int]:
    picked: frozenset[int] = frozenset()
    while additions := problem.additions(picked):
        sample = sorted(rng.permutation(additions)[: _sample_size(problem, epsilon)].tolist())
        worths = value.many(picked | {item} for item in sample)
        picked |= {sample[worths.index(max(worths))]}
    return picked


def guarantee(problem: cetcd.Problem, *, epsilon: float) -> cetcd.Guarantee:
    return cetcd.Guarantee(
        alpha=1 - 1 / math.e - epsilon,
        delta=2 * problem.max_size,
        queries=problem.max_size * _sample_size(problem, epsilon),
        tight_queries=counts.one_walk(problem),
    )


def _sample_size(problem: cetcd.Problem, epsilon: float) -> int:
    return math.ceil(problem.n / problem.max_size * math.log(1 / epsilon))


ALGORITHM = cetcd.Algorithm(
    "stochastic_greedy",
    solve,
    guarantee,
    summary="Greedy on a random sample of the items at each step.",
    constraints=("size",),
    options=(EPSILON,),
)
