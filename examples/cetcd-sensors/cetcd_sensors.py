"""A cetcd plugin with one algorithm and one environment."""

import numpy as np

import cetcd


def solve(problem: cetcd.Problem, value: cetcd.Oracle, rng: np.random.Generator) -> frozenset[int]:
    """Try each item alone, then keep the k that did best."""
    worths = value.many({item} for item in range(problem.n))
    ranked = sorted(range(problem.n), key=lambda item: -worths[item])
    return frozenset(ranked[: problem.max_size])


def guarantee(problem: cetcd.Problem) -> cetcd.Guarantee:
    """The answer holds an item within 2ε of the best one, which is worth 1/k of the optimum."""
    return cetcd.Guarantee(alpha=1 / problem.max_size, delta=2, queries=problem.n)


@cetcd.hookimpl
def cetcd_algorithms() -> list[cetcd.Algorithm]:
    return [cetcd.Algorithm("top_k", solve, guarantee, constraints=("size",))]


def build(n: int | None, rng: np.random.Generator, *, worst: float) -> cetcd.World:
    """Each sensor that is awake notices an event with a chance of its own."""
    misses = 1 - rng.uniform(worst, 0.5, n or 10)

    def mean(items: frozenset[int]) -> float:
        return float(1 - misses[sorted(items)].prod())

    return cetcd.World(
        items=[cetcd.Item(f"sensor-{number}") for number in range(len(misses))],
        sample=lambda items, plays, rng: (rng.random(plays) < mean(items)).astype(float),
        mean=mean,
        constraint=cetcd.Constraint(k=3),
    )


@cetcd.hookimpl
def cetcd_environments() -> list[cetcd.Environment]:
    worst = cetcd.Option("worst", float, 0.05, "The least chance that a sensor has.")
    return [cetcd.Environment("sensors", build, options=[worst])]
