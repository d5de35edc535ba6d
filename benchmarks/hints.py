"""Regret with features and with context, each beside the same campaign without, and the time and
memory that segments take."""

import argparse
import time
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

import cetcd
from benchmarks.public import data
from benchmarks.worlds import REAL, best_mean, records, world
from cetcd.campaign.checkpoint import encode_ledger
from cetcd.lab.executors import all_cores
from cetcd.lab.worlds import at_levels

SURVEYED = 40  # visitors, whose takings are the hint


def described(name, sales=None):
    """The world's items with their tags and genres, and perhaps these sales."""
    table = np.load(data() / f"real/{name}.npz")
    columns = {key: table[key].tolist() for key in table if key.startswith("feature_")}
    columns |= {} if sales is None else {"sales": sales.tolist()}
    rows = [
        {key: column[n] for key, column in columns.items()} for n in range(len(world(name).items))
    ]
    return [cetcd.Item(str(number), features=row) for number, row in enumerate(rows)]


@cache
def segments(name):
    table = np.load(data() / f"real/{name}.npz")
    fields = {key: table[key] for key in table if key.startswith("context_")}
    visitors, found = np.column_stack([*fields.values()]), []
    for values in np.unique(visitors, axis=0):
        among = (visitors == values).all(axis=1)
        theirs = records(name, world(name).constraint.k, among=among)
        found.append(
            cetcd.Segment(dict(zip(fields, values.tolist(), strict=True)), among.mean(), theirs)
        )
    return found


def alike(name, count, lowest=1.0):
    """Segments with the same best set, at levels from the `lowest` to 1."""

    @cache
    def at(level):
        def sample(items, plays, rng):
            return at_levels(whole.sample(items, plays, rng), np.full(plays, level), rng)

        return replace(whole, sample=sample, mean=lambda items: level * whole.mean(items))

    whole, levels = world(name), np.linspace(lowest, 1, count).round(1)
    return [cetcd.Segment({"coin": str(n)}, 1 / count, at(levels[n])) for n in range(count)]


def play(name, items, visitors, plays, seed, *, told=True):
    """The regret against each segment's best set, the seconds, and the bytes of the checkpoint."""
    rng, began, lost, spent = np.random.default_rng(seed), time.process_time(), 0.0, 0
    bests = {mean: best_mean(w) for mean, w in {v.world.mean: v.world for v in visitors}.items()}
    fields, shares = list(visitors[0].context) if told else [], [v.share for v in visitors]
    limit, numbers = world(name).constraint, {item.id: n for n, item in enumerate(items)}
    settings = {"k": limit.k, "budget": limit.budget, "horizon": plays, "seed": seed}
    with cetcd.Campaign(items, context=fields, **settings) as campaign:
        while spent < plays:
            crowd = rng.choice(len(shares), min(plays - spent, 1 + spent // 500), p=shares)
            for number, waiting in Counter(crowd).items():
                segment = visitors[number]
                while waiting:
                    decision = campaign.ask(waiting, segment.context if told else None)
                    played = frozenset(map(numbers.get, decision.items))
                    campaign.report(decision, segment.world.sample(played, decision.plays, rng))
                    lost += decision.plays * (
                        bests[segment.world.mean] - segment.world.mean(played)
                    )
                    waiting -= decision.plays
            spent += len(crowd)
        stored = len(encode_ledger(campaign._engine._engine.loaded.ledger))
    return lost, time.process_time() - began, stored


def with_hint(name, hint, seed):
    rng, worth = np.random.default_rng(seed), np.load(data() / f"real/{name}.npz")["worth"] / 255
    sales = rng.choice(worth, SURVEYED).sum(axis=0)
    sales = {
        "none": None,
        "sales": sales,
        "upside down": -sales,
        "shuffled": rng.permutation(sales),
        "best item at 0": np.where(worth.mean(axis=0) == worth.mean(axis=0).max(), 0, sales),
    }[hint]
    items = world(name).items if sales is None else described(name, sales)
    return play(name, items, alike(name, 1), 30_000, seed, told=False)


def with_context(name, told, seed):
    return play(name, described(name), segments(name), 100_000, seed, told=told)


def with_coin(name, count, seed):
    return play(name, world(name).items, alike(name, count), 30_000, seed, told=count > 1)


def with_levels(name, told, seed):
    return play(name, world(name).items, alike(name, 6, 0.5), 30_000, seed, told=told)


TABLES = {
    "features": (with_hint, REAL, ["none", "sales", "upside down", "shuffled", "best item at 0"]),
    "context": (with_context, ["artists", "movies"], [False, True]),
    "meaningless": (with_coin, ["films480", "groceries"], [1, 10, 100, 1000]),
    "levels": (with_levels, ["films480", "groceries"], [False, True]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--worlds", nargs="+")
    wanted = parser.parse_args()
    trial, names, cases = TABLES[wanted.table]
    print("regret (seconds, kB stored)", *cases, sep=" | ")
    with all_cores() as cores:
        for name in wanted.worlds or names:
            runs = [
                [cores.submit(trial, name, c, seed) for seed in range(wanted.seeds)] for c in cases
            ]
            means = (np.mean([run.result() for run in row], axis=0) for row in runs)
            cells = (f"{lost:,.0f} ({took:.1f}, {size / 1e3:.0f})" for lost, took, size in means)
            print(name, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
