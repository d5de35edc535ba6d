"""Measures what some of guided's tuned constants are worth: the regret without a constant's effect,
over the regret with it, on a trial of the kind that the constant is there for."""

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
# The constant, a value that takes its effect away, the world and the traffic.
ABLATIONS = [
    ("model.link.HEADROOM", 100.0, "films480", "short"),
    ("model.likelihood.VARIANCE_FLOOR", 1e-6, "influence8", "steady"),
    ("model.item_priors.HARMFUL_SHARE", 0.5, "wide", "short"),
    ("model.hyperparameters.INTERACTION_SHARE", 1.0, "films300", "steady"),
    ("model.kernel.NUGGET", 0.0, "groups", "steady"),
    ("model.hyperparameters.LOG_VARIANCE_SD", 0.01, "influence8", "steady"),
    ("acquisition.shortlist.GROUP_TESTS", 0, "groceries", "steady"),
    ("acquisition.improvement.OUTLIER_WIDTH", 1.0, "clicks480", "steady"),
    ("acquisition.trials.MOST_COST_MULTIPLE", 1.0, "groups", "steady"),
    ("acquisition.trials.TRIAL_BUDGET", 1e-6, "groceries", "steady"),
    ("acquisition.trials.INITIAL_CHARGE", 0.0, "influence8", "short"),
    ("acquisition.shortlist.DISTANCE_EXPONENT", 0.0, "films480", "steady"),
    ("model.diffusion.LEVEL_SD", 0.01, "films480", "days"),
    ("model.level.STEADY_LOG_ODDS", 0.0, "groups", "steady"),
    ("drift.monitor.LOSS_MULTIPLE", 0, "films480", "days"),
    ("drift.sequential_test.DRIFT_THRESHOLD", 1.0, "films480", "days"),
    ("watching.WARM_UP", 0, "water", "first-days"),
    ("pacing.HORIZON_MULTIPLE", 1.5, "films480", "endless"),
]


def ablated(constant, value, *trial):
    module, name = constant.rsplit(".", 1)
    with patch.object(import_module(f"cetcd.strategies.guided.{module}"), name, value):
        return outcome(*trial)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("constants", nargs="*", help="like LEVEL_SD; the default is all")
    parser.add_argument("--seeds", type=int, default=30, help="four times as many for 200 plays")
    wanted = parser.parse_args()
    if unknown := set(wanted.constants) - {each[0].rsplit(".", 1)[1] for each in ABLATIONS}:
        parser.error(f"no ablation is of {min(unknown)}")
    whole = {}
    print("constant | set to | trial | regret | without | ratio | drifts | without")
    with all_cores() as cores:
        for constant, value, name, trial in ABLATIONS:
            if wanted.constants and constant.rsplit(".", 1)[1] not in wanted.constants:
                continue
            seeds = range(wanted.seeds * (4 if trial == "short" else 1))
            runs = [(name, TRAFFIC[trial], seed) for seed in seeds]
            if (name, trial) not in whole:
                whole[name, trial] = [cores.submit(outcome, *run) for run in runs]
            cut = [cores.submit(ablated, constant, value, *run) for run in runs]
            both = np.array([[run.result() for run in r] for r in (whole[name, trial], cut)])
            lost = both[..., 0]
            drifts = both[..., 1].sum(axis=1)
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
