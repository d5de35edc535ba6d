"""What each of guided's tuned constants is worth: the regret without it, over the regret with it,
on a trial of the kind that it is there for."""

import argparse
from importlib import import_module
from unittest.mock import patch

import numpy as np

from benchmarks.live import TRIALS, Traffic, outcome
from cetcd.lab.executors import all_cores

TRAFFIC = TRIALS | {
    "short": Traffic(200),
    "endless": Traffic(endless=True),
    "first-days": Traffic(1500, day=500),
}
# The constant, a value that takes its effect away, and the trial.
ABLATIONS = [
    ("curve.HEADROOM", 100.0, "films480", "short"),
    ("curve.MARGIN", 1e-6, "influence8", "steady"),
    ("effects.HARMFUL", 0.5, "wide", "short"),
    ("model.USUAL_BEND", 1.0, "films300", "steady"),
    ("model.OWN_SHARE", 0.0, "groups", "steady"),
    ("model.VARIANCE_DOUBT", 0.01, "influence8", "steady"),
    ("search.MIXES", 0, "groceries", "steady"),
    ("stakes.FLUKE", 1.0, "clicks480", "steady"),
    ("trials.MOST_PRICE", 1.0, "groups", "steady"),
    ("trials.ALLOWANCE", 1e-6, "groceries", "steady"),
    ("trials.ADVANCE", 0.0, "influence8", "short"),
    ("trials.REMOTENESS", 0.0, "films480", "steady"),
    ("level.SWING", 0.01, "films480", "days"),
    ("level.HEAD_START", 0.0, "groups", "steady"),
    ("drift.PATIENCE", 0, "films480", "days"),
    ("drift.SURE", 1.0, "films480", "days"),
    ("strategy.WARM_UP", 0, "water", "first-days"),
    ("strategy.FORESIGHT", 1.5, "films480", "endless"),
]


def ablated(constant, value, *trial):
    module, name = constant.split(".")
    with patch.object(import_module(f"cetcd.strategies.guided.{module}"), name, value):
        return outcome(*trial)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("constants", nargs="*")
    parser.add_argument("--seeds", type=int, default=30, help="four times as many for 200 plays")
    wanted, whole = parser.parse_args(), {}
    print("constant | set to | trial | regret | without | ratio | drifts | without")
    with all_cores() as cores:
        for constant, value, name, trial in ABLATIONS:
            if wanted.constants and constant not in wanted.constants:
                continue
            seeds = range(wanted.seeds * (4 if trial == "short" else 1))
            runs = [(name, TRAFFIC[trial], seed) for seed in seeds]
            if (name, trial) not in whole:
                whole[name, trial] = [cores.submit(outcome, *run) for run in runs]
            cut = [cores.submit(ablated, constant, value, *run) for run in runs]
            both = np.array([[run.result() for run in r] for r in (whole[name, trial], cut)])
            lost, drifts = both[..., 0], both[..., 1].sum(axis=1)
            means = lost.mean(axis=1)
            ratio = means[1] / means[0]
            error = np.std(lost[1] - ratio * lost[0], ddof=1) / means[0] / len(seeds) ** 0.5
            print(
                f"{constant} | {value:g} | {name}, {trial} | {means[0]:.1f} | {means[1]:.1f} |",
                f"{ratio:.2f} ± {error:.2f} | {drifts[0]:.0f} | {drifts[1]:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
