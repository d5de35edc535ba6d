"""Regret of guided beside other learners, in simulation."""

import argparse
from itertools import product

import numpy as np

from benchmarks.peers import PEERS
from benchmarks.worlds import AWKWARD, ORDINARY, REAL, optimum, world
from cetcd.campaign.config.settings import Settings
from cetcd.lab.executors import all_cores
from cetcd.lab.simulation import SIMULATED, simulate
from cetcd.plugin.registry import discover


def task(name, horizon, seed):
    plugin = "double_greedy" if name == "cut" else "greedy_max"
    items, constraint = tuple(world(name).items), world(name).constraint
    settings = Settings(
        items=items, constraint=constraint, plugin=plugin, horizon=horizon, seed=seed
    )
    return settings.task(discover())


def played_by_peer(peer, name, horizon, seed):
    learner, rng = (
        peer(task(name, horizon, seed).catalogue.problem, horizon, seed),
        np.random.default_rng(seed),
    )
    rewards = None
    while horizon:
        items, plays = learner.send(rewards)
        rewards = world(name).sample(items, min(plays, horizon), rng)
        horizon -= len(rewards)
        yield items, rewards


def regret(learner, name, horizon, seed):
    if learner == "thompson" and name in ("wide", *REAL):
        return np.nan  # There are too many sets to list.
    if learner in PEERS:
        batches = played_by_peer(PEERS[learner], name, horizon, seed)
    else:
        batches = simulate(SIMULATED[learner], task(name, horizon, seed), world(name), horizon)
    return sum(len(rewards) * (optimum(name) - world(name).mean(s)) for s, rewards in batches)


def plot(means, horizon, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    axes = figure.subplots()
    for place, (learner, row) in enumerate(means.items()):
        across = np.arange(len(row)) + 0.85 * ((place + 0.5) / len(means) - 0.5)
        colour = "#d9480f" if learner == "guided" else f"C{(0, 7, 9, 2, 4, 5)[place % 6]}"
        axes.bar(across, row.values(), 0.85 / len(means), label=learner, color=colour)
    axes.set_xticks(range(len(row)), row)
    axes.set(yscale="log", ylabel=f"reward lost in {horizon:,} plays")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(means), frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learners", nargs="+", default=["etc", "guided"])
    parser.add_argument("--worlds", nargs="+", default=list(ORDINARY))
    parser.add_argument("--awkward", dest="worlds", action="store_const", const=list(AWKWARD))
    parser.add_argument("--real", dest="worlds", action="store_const", const=list(REAL))
    parser.add_argument("--horizon", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--plot", metavar="PNG")
    wanted = parser.parse_args()
    means = {learner: {} for learner in wanted.learners}
    print(f"mean (worst) of {wanted.seeds} runs:", *wanted.learners, sep=" | ")
    with all_cores() as cores:
        runs = {
            (name, learner): [
                cores.submit(regret, learner, name, wanted.horizon, s) for s in range(wanted.seeds)
            ]
            for name, learner in product(wanted.worlds, wanted.learners)
        }
        for name in wanted.worlds:
            cells = []
            for learner in wanted.learners:
                regrets = [run.result() for run in runs[name, learner]]
                means[learner][name] = np.mean(regrets)
                cells.append(f"{np.mean(regrets):,.0f} ({max(regrets):,.0f})")
            print(name, *cells, sep=" | ", flush=True)
    if wanted.plot:
        plot(means, wanted.horizon, wanted.plot)


if __name__ == "__main__":
    main()
