"""Guided under mixed rules: how near it ends to the optimum, and how soon it first decides."""

import argparse
import logging
import time
from itertools import chain, combinations

import numpy as np

import cetcd
from cetcd.lab.executors import all_cores

logging.getLogger("cetcd").setLevel(logging.ERROR)  # Items that fit no set are no news here.


def small_problem(rng):
    """Twelve items under a random mix of rules, with every set that keeps them."""
    while True:
        items = [cetcd.Item(str(n), int(rng.integers(1, 10)), group=f"g{n % 3}") for n in range(12)]
        k = int(rng.integers(3, 7))
        rules = {
            "budget": int(k * rng.uniform(3, 6)),
            "k": k,
            "min_items": k - int(rng.integers(2)),
            "per_group": int(rng.integers(2, 4)),
            "group_min": {f"g{n}": 1 for n in range(rng.integers(1, 4))},
            "conflict": pairs(12, rng.integers(1, 9), rng),
        }
        rules = {name: rule for name, rule in rules.items() if rng.random() < 0.75}
        every = chain.from_iterable(combinations(items, size) for size in range(1, 13))
        sets = [[item.id for item in some] for some in every if keeps(some, **rules)]
        if len(sets) >= 20:
            return items, rules, sets


def keeps(items, budget=1e9, k=1e9, min_items=0, per_group=1e9, group_min=(), conflict=()):
    groups, ids = [item.group for item in items], {item.id for item in items}
    return (
        sum(item.cost for item in items) <= budget
        and min_items <= len(items) <= k
        and all(groups.count(group) <= per_group for group in groups)
        and all(group in groups for group in group_min)
        and not any(ids.issuperset(pair) for pair in conflict)
    )


def pairs(n, count, rng):
    return [[str(item) for item in rng.choice(n, 2, replace=False)] for _ in range(count)]


def coverage(items, rng):
    """Each item reaches some of 20 audiences, and dear ones reach more."""
    reach = rng.random((len(items), 20)) ** 4 * [[float(item.cost) ** 0.5 / 4] for item in items]
    return lambda ids: float(1 - (1 - reach[list(map(int, ids))]).prod(axis=0).mean())


def share_of_optimum(seed, plays, noise):
    """What the best set earns in the end, and what all plays did, as shares of the optimum."""
    rng = np.random.default_rng(seed)
    items, rules, sets = small_problem(rng)
    mean, earned, left = coverage(items, rng), 0.0, plays
    with cetcd.Campaign(items, horizon=plays, seed=seed, **rules) as campaign:
        while left > 0:
            decision = campaign.decision()
            assert decision.items in sets
            campaign.report(
                decision, rng.normal(worth := mean(decision.items), noise, decision.plays)
            )
            earned, left = earned + decision.plays * worth, left - decision.plays
        return np.array([mean(campaign.best().items), earned / plays]) / max(map(mean, sets))


def first_decision(seed, **rules):
    rng = np.random.default_rng(seed)
    items = [
        cetcd.Item(str(n), round(rng.uniform(1, 10), 2), group=f"g{n % 30}") for n in range(1000)
    ]
    if "min_items" in rules:
        rules |= {
            "per_group": 2,
            "group_min": {"g0": 1, "g1": 2},
            "conflict": pairs(1000, 500, rng),
        }
    began = time.perf_counter()
    with cetcd.Campaign(items, k=20, **rules) as campaign:
        campaign.decision()
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    start = parser.parse_args().first_seed
    seeds = range(start, start + 30)
    plain = max(first_decision(seed) for seed in seeds[:5])
    print(f"first decision, the slowest of 5\nk alone | {plain:.2f} s")
    for budget in (110, 60, 25):
        took = max(first_decision(seed, budget=budget, min_items=20) for seed in seeds[:5])
        print(f"all rules, budget {budget} | {took:.2f} s | {took / plain:.1f} times", flush=True)
    print("plays, noise | within 1% of the optimum | the worst | all plays")
    with all_cores() as cores:
        for plays, noise in ((3000, 0.02), (20_000, 0.1)):
            runs = [cores.submit(share_of_optimum, seed, plays, noise) for seed in seeds]
            ends, wholes = np.transpose([run.result() for run in runs])
            near = f"{(ends >= 0.99).sum()} of {len(ends)}"
            print(
                f"{plays:,}, {noise} | {near} | {ends.min():.3f} | {wholes.mean():.3f}", flush=True
            )


if __name__ == "__main__":
    main()
