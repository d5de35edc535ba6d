"""Imports: the time and memory for a million rows, and what a log's times are worth."""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import cetcd
from benchmarks.worlds import world
from cetcd.lab.executors import all_cores
from cetcd.lab.worlds import at_levels, daily_levels
from tests.support.processes import Cetcd

ROWS, MONDAY = 1_000_000, datetime(2026, 3, 2)
SETS = [f"i{a}|i{b}" for a in range(8) for b in range(a)]
CELLS = {
    "items": lambda n: random.choice(SETS),
    "reward": lambda n: f"{random.random():.4f}",
    "time": lambda n: (MONDAY + timedelta(seconds=2 * n)).isoformat(),
    "event_id": lambda n: f"{random.getrandbits(64):x}",
}


def cost_of_import(columns, strategy):
    """Its seconds, those of only splitting the file into cells, and its peak in megabytes."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "items.csv").write_text("id\n" + "\n".join(f"i{n}" for n in range(8)))
        with (log := Path(name, "log.csv")).open("w") as file:
            rows = (",".join(CELLS[column](n) for column in columns) for n in range(ROWS))
            file.writelines(f"{line}\n" for lines in ([",".join(columns)], rows) for line in lines)
        began = time.perf_counter()
        with log.open() as file:
            assert sum(1 for _ in csv.reader(file)) == ROWS + 1
        least, began = time.perf_counter() - began, time.perf_counter()
        command = f"-m cetcd import log.csv --items items.csv --k 2 --strategy {strategy}".split()
        child = subprocess.Popen([sys.executable, *command], cwd=name, stdout=subprocess.DEVNULL)
        _, failed, usage = os.wait4(child.pid, 0)
        assert not failed
        return time.perf_counter() - began, least, usage.ru_maxrss / 1024


def best_after_log(name, schedule, timed, seed):
    """The worth of guided's best set over that of the best in the log: 12 sets, for two weeks."""
    rng, truth, plays = np.random.default_rng(seed), world(name), 14 * 1440
    problem = cetcd.Problem(truth.items, truth.constraint)
    sets = []
    for _ in range(12):
        items = frozenset()
        while additions := problem.additions(items):
            items |= {int(rng.choice(additions))}
        sets.append(items)
    hours = np.arange(plays) // 60
    played = {
        "at random": rng.integers(12, size=plays),
        "in shifts": rng.permutation(np.arange(42) % 12)[hours // 8],
        "by the hour": np.where(rng.random(plays) < 0.8, hours // 2, rng.integers(12, size=plays))
        % 12,
    }[schedule]
    rewards = np.zeros(plays)
    for number, items in enumerate(sets):
        rewards[played == number] = truth.sample(items, int((played == number).sum()), rng)
    rewards = at_levels(rewards, daily_levels(0, plays, 1440), rng)
    with tempfile.TemporaryDirectory() as folder, Cetcd(Path(folder)) as cli:
        ids = ["|".join(truth.items[item].id for item in items) for items in sets]
        rows = (f"{60 * n + 1.8e9},{ids[played[n]]},{rewards[n]}\n" for n in range(plays))
        Path(folder, "log.csv").write_text("time,items,reward\n" + "".join(rows))
        state, budget = f"{folder}/state", truth.constraint.budget
        cetcd.Campaign(truth.items, budget=budget, state=state, horizon=1).close()
        cli.run(f"import log.csv --state {state} --time-column {'time' if timed else 'off'}")
        with cetcd.Campaign(state=state) as campaign:
            best = campaign.best().items
    picked = frozenset(n for n, item in enumerate(truth.items) if item.id in best)
    return truth.mean(picked) / max(map(truth.mean, sets))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["speed", "times"])
    if parser.parse_args().table == "speed":
        for columns, strategy in (2, "etc"), (3, "etc"), (3, "guided"), (4, "etc"):
            took, least, peak = cost_of_import(titles := [*CELLS][:columns], strategy)
            shown = f"{took:.1f} s | {took / least:.0f} times csv's | {peak:.0f} MB"
            print(", ".join(titles), strategy, shown, sep=" | ", flush=True)
        return
    print("world | sets are played | without times | with times")
    with all_cores() as cores:
        for name in "films480", "clicks480":
            for schedule in "at random", "in shifts", "by the hour":
                runs = [
                    [cores.submit(best_after_log, name, schedule, timed, s) for s in range(10)]
                    for timed in (False, True)
                ]
                means = (f"{np.mean([run.result() for run in row]):.3f}" for row in runs)
                print(name, schedule, *means, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
