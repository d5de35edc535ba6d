"""Small problems, and rewards for them that need no environment."""

import numpy as np

import cetcd
from cetcd.plugin.process import Origin
from cetcd.plugin.solver import Solver
from cetcd.problem.catalogue import Catalogue

COSTS = {"a": 1, "b": 1, "c": 2, "d": 3}
WORTH = {"a": 0.3, "b": 0.1, "c": 0.5, "d": 0.6}


def items(*costs):
    return tuple(cetcd.Item(chr(ord("a") + place), cost) for place, cost in enumerate(costs))


def catalogue(*costs, **constraint):
    return Catalogue(items(*costs), cetcd.Constraint(**constraint))


def solver_of(solve, timeout=30, queries=4):
    algorithm = cetcd.Algorithm("mine", solve, lambda _: cetcd.Guarantee(0.5, 2, queries))
    return Solver(algorithm, Origin(algorithm), catalogue(1, 1, 2, 3, budget=3), {}, timeout)


def rewards(ids, plays, rng):
    """Within a budget of 3 on the costs 1, 1, 2 and 3, {a, c} is best."""
    mean = sum(WORTH[name] for name in ids)
    return np.clip(rng.normal(mean, 0.05, plays), 0, 1).tolist()
