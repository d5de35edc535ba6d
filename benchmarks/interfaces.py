"""What a play costs from Python and from the shell, beside the least that each could cost."""

import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import cetcd
from cetcd.engine.strategy_runner import StrategyRunner
from tests.support.processes import Cetcd

PLAYS = 100_000
REVENUE = {"a": 9000.0, "b": 21000.0, "c": 14000.0, "d": 26000.0, "e": 18000.0}


def revenue(ids):
    return sum(REVENUE[name] for name in ids)


def seconds(job, *arguments):
    began = time.perf_counter()
    result = job(*arguments)
    return time.perf_counter() - began, result


def library(plays, state):
    """Plays a second, each an ask and a report: without the strategy's time, and with it."""
    choosing, choose = [], StrategyRunner.choose

    def timed(*arguments):
        spent, choice = seconds(choose, *arguments)
        choosing.append(spent)
        return choice

    def play():
        for number in range(plays):
            decision = campaign.ask()
            campaign.report(decision, revenue(decision.items) + number * 7919 % 5000)

    with (
        mock.patch.object(StrategyRunner, "choose", timed),
        cetcd.Campaign(list(REVENUE), k=2, state=state) as campaign,
    ):
        spent, _ = seconds(play)
    assert campaign.status().rewards == plays
    return plays / (spent - sum(choosing)), plays / spent


def bare_sqlite(plays, path):
    """Two commits of one row for each play."""
    database = sqlite3.connect(path)
    database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE journal (entry)")

    def play():
        for _ in range(2 * plays):
            with database:
                database.execute("INSERT INTO journal VALUES (?)", [b"x" * 40])

    return plays / seconds(play)[0]


def shell(cli):
    (cli.folder / "items.csv").write_text("\n".join(["id", *REVENUE]))
    times = []
    for _ in range(30):
        asking, answer = seconds(cli.json, "ask --k 2")
        telling, _ = seconds(cli.run, f"tell {revenue(answer['decisions'][0]['items'])}")
        times += [asking, telling]
    assert cli.status()["best"]["items"] == ["b", "d"]
    return times


def main():
    with tempfile.TemporaryDirectory() as name:
        (work := Path(name) / "work").mkdir()
        for where, plays, state, bare in (
            ("in memory", PLAYS, None, ":memory:"),
            ("on disk", PLAYS // 20, f"{name}/state", f"{name}/bare.db"),
        ):
            (ours, whole), least = library(plays, state), bare_sqlite(plays, bare)
            print(
                f"Campaign {where}: {ours:,.0f} plays a second ({whole:,.0f} with the strategy), "
                f"{ours / least:.2f} times bare SQLite's"
            )
        with Cetcd(work) as cli:
            times = shell(cli)
    imports = [sys.executable, "-c", "import numpy, typer"]
    least = statistics.median(seconds(subprocess.run, imports)[0] for _ in range(10))
    median = statistics.median(times)
    print(
        f"ask and tell: {median:.2f} s, and {max(times):.2f} s at most; "
        f"{median / least:.1f} times importing numpy and typer"
    )


if __name__ == "__main__":
    main()
