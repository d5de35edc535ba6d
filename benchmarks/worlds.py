"""The worlds that regret is measured on: modelled, awkward, and made of real records."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

import cetcd
from benchmarks.public import data
from cetcd.plugin.registry import discover
from cetcd.plugin.world import build_world


def built_in(environment, constraint=None, **options):
    texts = {name: str(value) for name, value in options.items()}
    world = build_world(discover().environment(environment), texts, 0)
    return replace(world, constraint=constraint or world.constraint)


def influence(budget):
    return built_in("influence", cetcd.Constraint(budget), graph=data() / "facebook_354.txt")


def films(budget, **options):
    options["ratings"] = data() / "movielens/ratings_top100users.csv"
    options["rated_items"] = data() / "movielens/items_top200.csv"
    return built_in("coverage", cetcd.Constraint(budget), **options)


def pick(k, n, value, noise):
    """Pick k of n items. `value` takes their indices, and `noise` a mean, plays and an rng."""
    mean = cache(lambda items: float(value(sorted(items))))
    return cetcd.World(
        [cetcd.Item(str(number)) for number in range(n)],
        lambda items, plays, rng: noise(mean(items), plays, rng),
        mean,
        cetcd.Constraint(k=k),
    )


def audience(users):
    return lambda mean, plays, rng: rng.binomial(users, mean, plays) / users


def topics(n, count, density, seed):
    """The share of weighted topics that a set covers, each item covering a few by chance."""
    rng = np.random.default_rng(seed)
    misses = 1 - rng.uniform(0.2, 0.9, (n, count)) * (rng.random((n, count)) < density)
    weights = rng.dirichlet(np.ones(count))
    return lambda items: weights @ (1 - misses[items].prod(axis=0))


def groups():
    """Twenty items in four groups; each group that is present earns a random amount, once."""

    def tops(items):
        return np.array(sorted({min(item // 6, 3) + 1 for item in items})) / 20

    world = pick(4, 20, lambda items: tops(items).sum() / 2, None)

    def sample(items, plays, rng):
        return rng.uniform(0, tops(items), (plays, len(tops(items)))).sum(axis=1)

    return replace(world, sample=sample)


def faint():
    effect = topics(20, 8, 0.25, 2)
    return pick(3, 20, lambda items: 0.8 + 0.03 * effect(items), audience(100))


def rare():
    effect = topics(16, 8, 0.25, 3)
    return pick(3, 16, lambda items: 0.02 * effect(items), audience(1))


def crowded():
    """Each item beyond the third drives people away, though six are allowed."""
    effect = topics(14, 8, 0.3, 4)
    return pick(6, 14, lambda items: effect(items) * 0.7 ** max(0, len(items) - 3), audience(50))


def misleading():
    """Three items are the best alone and superb together, but spoil any set that has another."""
    worth = np.r_[0.2, 0.19, 0.18, np.linspace(0.1, 0.15, 13)]

    def value(items):
        jealous = [item for item in items if item < 3]
        return worth[items].sum() * (0.5 if 0 < len(jealous) < len(items) else 1)

    return pick(3, 16, value, audience(100))


def records(name, k, met=1, among=slice(None), pick_from=lambda worth: worth):
    """A play meets so many recorded visitors, each of whom takes their best item of the set."""
    worth = pick_from(np.load(data() / f"real/{name}.npz")["worth"][among].T / 255)

    def takings(items):
        return worth[sorted(items)].max(axis=0, initial=0)

    world = pick(k, len(worth), lambda items: takings(items).mean(), None)
    return replace(
        world,
        sample=lambda items, plays, rng: rng.choice(takings(items), (plays, met)).mean(axis=1),
    )


def few(name, rng):
    """Pick 2 of 10 items that are drawn from a real world's best 40, so that a run gets sure."""

    def ten(worth):
        return worth[rng.choice(np.argsort(-worth.mean(axis=1))[:40], 10, replace=False)]

    return records(name, 2, met=10 if name == "water" else 1, pick_from=ten)


ORDINARY = {
    "influence6": lambda: influence(6),
    "influence8": lambda: influence(8),
    "films300": lambda: films(300),
    "films480": lambda: films(480),
    "clicks480": lambda: films(480, audience=1),
    "groups": groups,
    "wide": lambda: pick(8, 100, topics(100, 30, 0.1, 0), audience(100)),
}
AWKWARD = {
    "noisy": lambda: pick(4, 24, topics(24, 10, 0.2, 1), audience(1)),
    "faint": faint,
    "rare": rare,
    "ties": lambda: pick(3, 18, lambda s: 0.3 + 0.2 * any(i < 9 for i in s), audience(20)),
    "crowded": crowded,
    "cut": lambda: built_in("cut"),
    "misleading": misleading,
}
REAL = {
    "groceries": lambda: records("groceries", 5),
    "jokes": lambda: records("jokes", 4),
    "water": lambda: records("water", 5, met=10),
    "movies": lambda: records("movies", 4),
    "artists": lambda: records("artists", 5),
}


@cache
def world(name):
    return (ORDINARY | AWKWARD | REAL)[name]()


@cache
def optimum(name):
    return best_mean(world(name))


def best_mean(world):
    return world.mean(best_set(world))


def best_set(world):
    """Where there are too many sets to list, the best that swaps lead to."""
    mean, problem = world.mean, cetcd.Problem(world.items, world.constraint)
    if len(listed := list(islice(problem.feasible_sets(), 20_000))) < 20_000:
        return max(listed, key=mean)
    best = frozenset()
    while True:
        bases = [best, *(best - {item} for item in best)]
        better = max((base | {i} for base in bases for i in problem.additions(base)), key=mean)
        if mean(better) <= mean(best):
            return best
        best = better
