"""Regret of guided under the conditions of live traffic, and the changes that it reports."""

import argparse
from collections import Counter, deque
from dataclasses import dataclass
from itertools import count

import numpy as np

from benchmarks.regret import task
from benchmarks.worlds import best_mean, world
from cetcd.lab.executors import all_cores
from cetcd.lab.worlds import at_levels, daily_levels, without_best_item
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally, add


@dataclass(frozen=True)
class Traffic:
    """A `day` and the `delay` of each reward are in plays. If the world `becomes` another, that is
    after so many `plays`, and as many again follow; only their regret counts. A strategy is
    not told the horizon of traffic that is `endless`."""

    plays: int = 30_000
    day: int | None = None
    delay: int = 0
    becomes: object = None
    endless: bool = False

    @property
    def horizon(self):
        return self.plays * (2 if self.becomes else 1)


TRIALS = {
    "steady": Traffic(),
    "days": Traffic(day=3000),
    "quick-days": Traffic(day=300),
    "late-days": Traffic(day=3000, delay=100),
    "death": Traffic(day=3000, becomes=without_best_item),
}


def play(task, world, traffic):
    """The regret, and the strategy's last round."""
    learner, rng = Learner(STRATEGIES["guided"], task), np.random.default_rng(task.seed)
    best, changes_at = best_mean(world), traffic.plays if traffic.becomes else np.inf
    start, spent, lost, in_flight = rng.integers(traffic.day or 1), 0, 0.0, deque()
    moments = count()
    while True:
        moment = next(moments)
        observations, by_round, pending = {}, {}, Counter()
        while in_flight and in_flight[0][0] <= spent:
            _, played, items, tally = in_flight.popleft()
            add(observations, items, tally)
            add(by_round.setdefault(played, {}), items, tally)
        for _, _, items, tally in in_flight:
            pending[items] += tally.plays
        round = learner.advance(observations, dict(pending), by_round=by_round)
        for items, plays in round.plays.items():
            if spent >= traffic.horizon:
                return lost, round
            if spent >= changes_at:
                world = traffic.becomes(world)
                best, changes_at, lost = best_mean(world), np.inf, 0.0
            plays = min(plays, traffic.horizon - spent)
            rewards, levels = world.sample(items, plays, rng), np.ones(plays)
            if traffic.day:
                levels = daily_levels(start + spent, plays, traffic.day)
                rewards = at_levels(rewards, levels, rng)
            spent, lost = spent + plays, lost + levels.sum() * (best - world.mean(items))
            in_flight.append((spent + traffic.delay, moment, items, Tally.of(rewards)))


def outcome(name, traffic, seed):
    horizon = None if traffic.endless else traffic.horizon
    lost, round = play(task(name, horizon, seed), world(name), traffic)
    return lost, len(round.standing.drifts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=["films480", "influence6", "clicks480"])
    parser.add_argument("--trials", nargs="+", default=list(TRIALS))
    parser.add_argument("--seeds", type=int, default=10)
    wanted = parser.parse_args()
    print(f"mean (worst) of {wanted.seeds} runs, and their drifts:", *wanted.trials, sep=" | ")
    with all_cores() as cores:
        for name in wanted.worlds:
            cells = []
            for trial in wanted.trials:
                runs = [cores.submit(outcome, name, TRIALS[trial], s) for s in range(wanted.seeds)]
                lost, drifts = np.array([run.result() for run in runs]).T
                cells.append(f"{lost.mean():,.0f} ({lost.max():,.0f}), {drifts.sum():.0f}")
            print(name, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
