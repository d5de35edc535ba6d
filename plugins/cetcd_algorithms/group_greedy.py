"""Greedy under limits per group: add the item that gains the most, among groups that have room.

Source: Fisher, Nemhauser and Wolsey (1978), for any matroid.
Guarantee, for monotone submodular rewards and k picks in all: α = 1/2, δ = k, N = kn.
The δ is derived in docs/proofs.md.
"""

import cetcd
from cetcd_algorithms import density, greedy


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    return density.guarantee(problem, alpha=1 / 2, delta=problem.max_size)


ALGORITHM = cetcd.Algorithm(
    "group_greedy",
    greedy.solve,
    guarantee,
    summary="Adds the item that gains the most, among groups that have room.",
    constraints=("groups",),
)
