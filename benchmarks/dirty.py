"""Regret of guided under dirty rewards, over that of the same run with clean ones."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import cetcd
from benchmarks.answers import import_log, incumbent_of
from benchmarks.worlds import optimum, world
from cetcd.lab.executors import all_cores

KINDS = ("clean", "log", "failures", "outliers")
LOG_MULTIPLE = 20  # of the horizon
OLD_SET_WORSE = 0.15
FAILING = 0.05
WILD = 0.001
WILD_FACTOR = 100


def report(campaign, decision, rewards, kind, rng):
    if kind == "outliers":
        rewards = rewards * np.where(rng.random(len(rewards)) < WILD, WILD_FACTOR, 1)
    failed = rng.binomial(len(rewards), FAILING) if kind == "failures" else 0
    for _ in range(failed):
        campaign.report(decision, failed=True)
    if failed < len(rewards):
        campaign.report(decision, rewards[failed:])


def regret(name, kind, plays, seed):
    """Each play loses its set's gap to the best set, whether or not it fails or is multiplied."""
    place, rng = world(name), np.random.default_rng(seed)
    numbers = {item.id: number for number, item in enumerate(place.items)}
    limits = {"k": place.constraint.k, "budget": place.constraint.budget}
    settings = {"horizon": plays, "seed": seed} | {k: v for k, v in limits.items() if v}
    with tempfile.TemporaryDirectory() as folder:
        if kind == "log":
            settings["state"] = state = Path(folder, "state")
            cetcd.Campaign(place.items, **settings).close()
            old = incumbent_of(place, OLD_SET_WORSE, rng)
            import_log(place, state, [(old, place.sample(old, LOG_MULTIPLE * plays, rng))])
        lost = 0.0
        with cetcd.Campaign(place.items, **settings) as campaign:
            while plays:
                decision = campaign.decision()
                items, count = (
                    frozenset(map(numbers.get, decision.items)),
                    min(plays, decision.plays),
                )
                report(campaign, decision, place.sample(items, count, rng), kind, rng)
                lost += count * (optimum(name) - place.mean(items))
                plays -= count
    return lost


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=["films480", "groups", "water"])
    parser.add_argument("--kinds", nargs="+", default=KINDS[1:], choices=KINDS[1:])
    parser.add_argument("--plays", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    wanted = parser.parse_args()
    seeds = range(wanted.first_seed, wanted.first_seed + wanted.seeds)
    print("mean regret (over the clean runs')", "clean", *wanted.kinds, sep=" | ")
    with all_cores() as cores:
        for name in wanted.worlds:
            runs = [
                [cores.submit(regret, name, kind, wanted.plays, seed) for seed in seeds]
                for kind in ("clean", *wanted.kinds)
            ]
            clean, *dirty = (np.mean([run.result() for run in each]) for each in runs)
            cells = (f"{mean:,.1f} ({mean / clean:.2f})" for mean in dirty)
            print(name, f"{clean:,.1f}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
