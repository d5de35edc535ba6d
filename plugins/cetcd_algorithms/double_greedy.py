"""RandomizedUSM: grow the empty set and shrink the full one, item by item, until they meet.

Source: Buchbinder, Feldman, Naor and Schwartz (2012); C-ETC-Bu in the paper.
Guarantee, on average, for submodular rewards that need not be monotone: α = 1/2, δ = 5n/2, N = 4n.
"""

import numpy as np

import cetcd


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    small: frozenset[int] = frozenset()
    large = frozenset(range(problem.n))
    for item in range(problem.n):
        added, before, removed, after = value.many([small | {item}, small, large - {item}, large])
        by_adding = max(added - before, 0)
        by_removing = max(removed - after, 0)
        if by_removing == 0 or rng.random() < by_adding / (by_adding + by_removing):
            small |= {item}
        else:
            large -= {item}
    return small


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    # After the first item, two of the four sets have been asked about already.
    n = problem.n
    return cetcd.Guarantee(alpha=1 / 2, delta=5 * n / 2, queries=4 * n, tight_queries=2 * n + 2)


ALGORITHM = cetcd.Algorithm(
    "double_greedy",
    solve,
    guarantee,
    summary="Settles each item in turn, for rewards that an item can lower.",
    constraints=("none",),
    monotone=False,
)
