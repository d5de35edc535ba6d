"""Regret of guided over 50,000 plays after a change, beside that of a fresh campaign."""

from itertools import count, product

import numpy as np
from msgspec.structs import replace

from benchmarks.worlds import world
from cetcd.campaign.config.settings import Settings
from cetcd.lab.executors import all_cores
from cetcd.lab.worlds import without_best_item
from cetcd.plugin.registry import discover
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally, add

GUIDED, HALF, SEEDS = STRATEGIES["guided"], 50_000, 4
MOMENTS = count()
WORLDS = ["influence6", "films480", "clicks480"]


def run(learner, worlds, best, rng, observations=None, changed=False):
    """Play each (world, plays) in turn. Returns the last one's regret, and what has been seen."""
    observations, seen, queue = observations or {}, {}, []
    for current, plays in worlds:
        lost = 0.0
        while plays:
            if not queue:
                by_round = {} if changed else {next(MOMENTS): observations}
                queue = list(
                    learner.advance(
                        observations, by_round=by_round, changed=changed, opens_options=changed
                    ).plays.items()
                )
                observations, changed = {}, False
            items, owed = queue.pop(0)
            if owed > plays:
                queue.insert(0, (items, owed - plays))
            tally = Tally.of(current.sample(items, min(owed, plays), rng))
            add(observations, items, tally)
            add(seen, items, tally)
            lost, plays = lost + tally.plays * (best - current.mean(items)), plays - tally.plays
    return lost, observations, seen


def regrets(name, seed):
    whole, rng, registry = world(name), np.random.default_rng(seed), discover()
    settings = Settings(items=tuple(whole.items), constraint=whole.constraint, seed=seed)
    sets = list(settings.catalogue.problem.feasible_sets())
    dead = without_best_item(whole)
    best, best_after = max(map(whole.mean, sets)), max(map(dead.mean, sets))

    def learner(horizon, saved=b"", **changes):
        return Learner(GUIDED, replace(settings, horizon=horizon, **changes).task(registry), saved)

    # To the strategy, an item that has been out of reach is one that is added.
    late = frozenset(
        {min(max(sets, key=whole.mean), key=lambda item: whole.mean(frozenset({item})))}
    )
    before = learner(2 * HALF, suspended=late)
    unread = run(before, [(whole, HALF)], best, rng)[1]
    history = run(learner(10_000), [(whole, 10_000)], best, rng)[2]
    return [
        run(learner(2 * HALF), [(whole, HALF), (dead, HALF)], best_after, rng)[0],
        run(learner(HALF), [(dead, HALF)], best_after, rng)[0],
        run(learner(2 * HALF, before.saved()), [(whole, HALF)], best, rng, unread, True)[0],
        run(learner(HALF + 10_000), [(whole, HALF)], best, rng, history, True)[0],
        run(learner(HALF), [(whole, HALF)], best, rng)[0],
    ]


if __name__ == "__main__":
    with all_cores() as cores:
        runs = list(cores.map(regrets, *zip(*product(WORLDS, range(SEEDS)), strict=True)))
    print("world | best item dies | fresh | item added | history imported | fresh")
    for name, rows in zip(WORLDS, np.reshape(runs, (len(WORLDS), SEEDS, -1)), strict=True):
        print(name, *(f"{mean:.0f}" for mean in rows.mean(axis=0)), sep=" | ")
