"""How far status can be trusted: the gain, the chances and the intervals, under a daily cycle and
looked at after every hundredth of a run."""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import cetcd
from benchmarks.worlds import best_set, few, world
from cetcd.lab.executors import all_cores
from cetcd.lab.worlds import at_levels, daily_levels

LOOKS = 100
CHANCE = 0.8


@dataclass(frozen=True)
class Trial:
    """The incumbent is `worse` than the best set by this share. With a `delay`, in plays, workers
    ask for five plays at a time; without one, the published decision is played. A `log` of so
    many plays, of a dozen sets at random hours, is imported first."""

    worse: float
    plays: int = 6000
    day: int = 3000
    delay: int = 0
    strategy: str = "guided"
    log: int = 0

    def levels(self, rng):
        return daily_levels(rng.integers(self.day), self.plays, self.day)


def incumbent_of(place, worse, rng):
    """Of some random full sets, the one that is nearest to being so much worse."""
    best, problem = best_set(place), cetcd.Problem(place.items, place.constraint)
    sets = [best]
    for _ in range(300 if worse else 0):
        items = frozenset(item for item in best if rng.random() < 0.5)
        while additions := list(problem.additions(items)):
            items |= {additions[rng.integers(len(additions))]}
        sets.append(items)
    return min(sets, key=lambda items: abs(place.mean(items) - (1 - worse) * place.mean(best)))


def import_log(place, state, batches):
    """Import these pairs of a set and its rewards into the campaign in `state`."""
    rows = (
        f"{' '.join(place.items[item].id for item in items)},{reward}\n"
        for items, rewards in batches
        for reward in rewards
    )
    (log := state.with_name("log.csv")).write_text("items,reward\n" + "".join(rows))
    command = [sys.executable, "-m", "cetcd", "import", log, "--state", state]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def old_plays(place, trial, rng):
    """Some of the sets get many of the log's plays, and others one or two."""
    for plays in 1 + rng.multinomial(trial.log, rng.dirichlet(np.full(12, 0.3))):
        items = incumbent_of(place, rng.uniform(0, 0.3), rng)
        levels = rng.choice(daily_levels(0, trial.day, trial.day), plays)
        yield items, at_levels(place.sample(items, plays, rng), levels, rng)


def looks(place, trial, incumbent, levels, seed, state):
    """The status after each hundredth of the plays. Only a trial with a log uses the `state`."""
    rng, numbers = np.random.default_rng(seed), {item.id: n for n, item in enumerate(place.items)}
    limits = {"k": place.constraint.k, "budget": place.constraint.budget}
    settings = {name: limit for name, limit in limits.items() if limit} | {
        "horizon": trial.plays,
        "seed": seed,
        "strategy": trial.strategy,
        "reward_range": (0, 1),
        "incumbent": [place.items[item].id for item in incumbent],
    }
    if trial.log:
        settings["state"] = state
        cetcd.Campaign(place.items, **settings).close()
        import_log(place, state, old_plays(place, trial, rng))
    spent, owed, in_flight = 0, 0, deque()
    with cetcd.Campaign(place.items, **settings) as campaign:
        for end in np.linspace(0, trial.plays, LOOKS + 1, dtype=int)[1:]:
            while spent < end:
                if not owed:
                    decision = campaign.ask(plays=5) if trial.delay else campaign.decision()
                    owed = decision.plays
                now = levels[spent : min(spent + owed, end)]
                rewards = place.sample(frozenset(map(numbers.get, decision.items)), len(now), rng)
                spent, owed = spent + len(now), owed - len(now)
                in_flight.append((spent + trial.delay, decision, at_levels(rewards, now, rng)))
                while in_flight and in_flight[0][0] <= spent:
                    campaign.report(*in_flight.popleft()[1:])
            yield campaign.status()


def judged(place, trial, seed):
    """What one run adds to each figure: a count, and what it is out of."""
    rng, numbers = np.random.default_rng([1, seed]), {i.id: n for n, i in enumerate(place.items)}
    incumbent, levels = incumbent_of(place, trial.worse, rng), trial.levels(rng)
    with tempfile.TemporaryDirectory() as folder:
        statuses = looks(place, trial, incumbent, levels, seed, Path(folder, "state"))
        seen = [status for status in statuses if status.best and status.best.plays]
    base, last, figures = place.mean(incumbent), seen[-1], Counter()

    def worth(estimate):
        return place.mean(frozenset(map(numbers.get, estimate.items)))

    def note(name, count, of=1):
        figures.update({(name, 0): float(count), (name, 1): of})

    def holds(status):
        """The gain is that of the hours of its comparisons, whose level is from a half to 1."""
        (low, high), truth = status.gain.interval, worth(status.best) - base
        return low <= max(truth, truth / 2) + 1e-9 and min(truth, truth / 2) - 1e-9 <= high

    gains = [status for status in seen if status.gain]
    note("runs that ever show a gain", any(s.gain.interval[0] > 0 for s in gains))
    note("runs that show one at the end", bool(last.gain) and last.gain.interval[0] > 0)
    note("runs whose gain's interval holds at every look", all(map(holds, gains)))
    note("the incumbent's share of the plays", last.incumbent.plays, trial.plays)
    note("and of the last third", last.incumbent.plays - seen[-34].incumbent.plays, trial.plays / 3)
    for status in seen:
        listed = [status.best, *status.runners_up]
        for each in listed if status.runners_up else ():
            if (each.chance or 0) >= CHANCE:
                is_best = worth(each) >= max(map(worth, listed)) - 1e-9
                note(f"sets with a chance of {CHANCE} or more that are the best listed", is_best)
        level = levels[: status.rewards - status.imported].mean()
        for each in listed:
            low, high = each.interval
            note("intervals that hold a set's mean", low <= level * worth(each) <= high)
        leader = frozenset(map(numbers.get, status.best.items))
        for name in status.contributions.keys() & status.best.items:
            low, high = status.contribution_intervals[name]
            adds = level * (place.mean(leader) - place.mean(leader - {numbers[name]}))
            note("intervals that hold what an item adds to the leader", low <= adds <= high)
        if status.outlook != "final":
            overtaken = worth(last.best) > 1.01 * worth(status.best)
            note(f"leaders that are yet to be beaten by 1% when {status.outlook}", overtaken)
    return figures


def run(name, trial, seed, small):
    return judged(few(name, np.random.default_rng(seed)) if small else world(name), trial, seed)


def show(figures):
    for name in dict.fromkeys(name for name, _ in figures):
        print(f"{figures[name, 0] / figures[name, 1]:7.1%} of {figures[name, 1]:9,.0f}  {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=["films480"])
    parser.add_argument("--few", action="store_true", help=few.__doc__)
    parser.add_argument("--worse", type=float, default=0.15)
    for field in ("plays", "day", "delay", "strategy", "log"):
        default = getattr(Trial, field)
        parser.add_argument(f"--{field}", type=type(default), default=default)
    parser.add_argument("--seeds", type=int, default=200, help="for each world")
    parser.add_argument("--first-seed", type=int, default=0)
    wanted = parser.parse_args()
    trial = Trial(wanted.worse, wanted.plays, wanted.day, wanted.delay, wanted.strategy, wanted.log)
    seeds = range(wanted.first_seed, wanted.first_seed + wanted.seeds)
    with all_cores() as cores:
        for name in wanted.worlds:
            figures = Counter()
            for each in [cores.submit(run, name, trial, seed, wanted.few) for seed in seeds]:
                figures.update(each.result())
            print(name)
            show(figures)


if __name__ == "__main__":
    main()
