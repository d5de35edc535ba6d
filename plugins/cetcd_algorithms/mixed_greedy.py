"""Greedy with density thresholds, for a budget together with limits on size, groups and conflicts.

Gain per cost suits the budget, and plain gain suits the other limits. A threshold weighs the two:
each walk adds the item that gains the most among those with enough gain per cost.

Source: Badanidiyuru and Vondrák (2014).
Guarantee, for monotone submodular rewards, where an item can push out at most p others:
α = 1/(p + 4), δ = 1 + α(2K + 1), N = Kn for each of 1 + ⌈ln 2K / ln 1.5⌉ walks. Without a budget,
one walk gives α = 1/(p + 1). It is derived in docs/proofs.md.
"""

import math
from collections import Counter

import numpy as np

import cetcd
from cetcd_algorithms import counts, density


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    highest = max(value.many({item} for item in problem.additions(())))
    candidates = (
        step.highest
        for share in _thresholds(problem)
        for step in density.steps(problem, value, enough=share * highest / (problem.budget or 1))
    )
    return max(candidates, key=lambda candidate: candidate.worth).items


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    rules = problem.constraint
    walks = len(_thresholds(problem))
    conflicts = Counter(name for ids in rules.conflicts for name in ids)
    pushed_out = max(conflicts.values(), default=0) + bool(rules.k or rules.group_limits)
    alpha = 1 / (pushed_out + (1 if rules.budget is None else 4))
    return cetcd.Guarantee(
        alpha,
        delta=1 + alpha * (2 * problem.max_size + 1),
        queries=walks * problem.max_size * problem.n,
        tight_queries=problem.n + walks * (counts.one_walk(problem) - problem.n),
    )


def _thresholds(problem: cetcd.Problem) -> list[float]:
    """Return each walk's density threshold, in units of the best item's value per budget."""
    if problem.constraint.budget is None:
        return [0]
    return [1.5**power for power in range(1 + math.ceil(math.log(2 * problem.max_size, 1.5)))]


ALGORITHM = cetcd.Algorithm(
    "mixed_greedy",
    solve,
    guarantee,
    summary="Weighs gain against gain per cost, for several kinds of limit at once.",
    constraints=("mixed",),
)
