"""Properties of status, after each step of random histories with every kind of dirty reward."""

import tempfile
from collections import defaultdict
from decimal import Decimal
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from cetcd import InputError
from cetcd.campaign.config.settings import Settings
from cetcd.engine.direct import DirectEngine
from cetcd.imports.layout import open_log
from cetcd.imports.reading import read_log
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item
from cetcd.protocol.change import Change
from cetcd.protocol.reward import Reward
from cetcd.store.requests import Request
from cetcd.store.store import store_in_memory
from tests.support.pairs import WORTHS, worth

STEPS = 120
KINDS = {
    "guided": {"strategy": "guided", "reward_range": (-1e100, 1e100)},
    "guided, to minimize": {"strategy": "guided", "reward_range": (-1e4, 1e4), "minimize": True},
    "guided, with a horizon": {"strategy": "guided", "reward_range": (-1e4, 1e4), "horizon": 40},
    "guided, with context": {"strategy": "guided", "reward_range": (-1e4, 1e4), "context": ("x",)},
    "etc": {"strategy": "etc", "reward_range": (-1e4, 1e4), "horizon": 60},
}


class History:
    """Takes random steps, and keeps each set's rewards by their ids."""

    def __init__(self, stored, registry, rng, folder):
        self.stored = stored
        self.engine = DirectEngine(stored, registry)
        self.rng = rng
        self.folder = folder
        self.rewards = {}

    @property
    def settings(self):
        return self.stored.load().settings

    def step(self, name):
        steps = [self.play, self.correct, self.change, self.import_log]
        steps[self.rng.choice(4, p=[0.8, 0.1, 0.06, 0.04])](name)

    def values(self, ids):
        """The rewards of some plays, of which one may be wild, or none for a failure."""
        values = worth(ids) + self.rng.normal(0, 1, self.rng.choice([1, 1, 4, 20]))
        values[0] *= self.rng.choice([1, 100, 0], p=[0.92, 0.04, 0.04])
        return values.tolist() if self.rng.random() > 0.08 else []

    def play(self, name):
        context = {field: str(self.rng.choice(["p", "q"])) for field in self.settings.context}
        decision = self.engine.send(Request(ask=1, context=context)).decision
        values = self.values(decision.items)
        self.engine.send(Request(reward=Reward(name, values, decision.id, None, failed=not values)))
        self.rewards[name] = (tuple(decision.items), values)

    def correct(self, _):
        if told := [name for name in self.rewards if name.startswith("step")]:
            ids, _ = self.rewards[name := str(self.rng.choice(told))]
            values = self.values(ids)
            reward = Reward(None, values, None, None, replaces=name, failed=not values)
            self.engine.send(Request(reward=reward))
            self.rewards[name] = (ids, values)

    def change(self, _):
        action = str(self.rng.choice(["retire", "suspend", "restore", "pin", "unpin", "k"]))
        item, value = (None, Decimal(int(self.rng.integers(1, 4)))) if action == "k" else ("", None)
        item = item if item is None else str(self.rng.choice(list(WORTHS)))
        try:
            self.engine.send(Request(change=Change(action, item, value)))
        except InputError:
            return  # The rules would leave nothing to choose.

    def import_log(self, name):
        ids = tuple(sorted(self.rng.choice(list(WORTHS), 2, replace=False).tolist()))
        values = (worth(ids) + self.rng.normal(0, 1, 30)).tolist()
        rows = "".join(f"{' '.join(ids)},{value!r}\n" for value in values)
        (file := self.folder / "log.csv").write_text(f"items,reward\n{rows}")
        [piece] = read_log(open_log(file, {}, None), self.settings).pieces({})
        self.engine.send(Request(history=piece))
        self.rewards[f"log of {name}"] = (ids, values)

    def by_set(self):
        by_set = defaultdict(list)
        for ids, values in self.rewards.values():
            by_set[ids] += values
        return by_set


def check(status, settings, by_set):
    catalogue = settings.catalogue
    listed = [status.best, *status.runners_up] if status.best else []
    has_forgotten = bool(status.drifts)
    if any(values and catalogue.fits(catalogue.numbers(ids)) for ids, values in by_set.items()):
        assert status.best or has_forgotten

    for each in listed:
        assert catalogue.fits(catalogue.numbers(each.items))
        values = by_set[tuple(each.items)]
        if each.plays and not has_forgotten:
            assert each.plays == len(values)
            assert each.raw_mean == pytest.approx(np.mean(values), abs=1e-6)
        if each.mean is not None:
            assert each.interval[0] <= each.mean <= each.interval[1]
            assert each.adjusted_for or min(values) - 1e-6 <= each.mean <= max(values) + 1e-6
            assert bool(each.adjusted_for) == ("adjusted" in str(each))

    if chances := [each.chance for each in listed if each.chance is not None]:
        assert (len(chances), sum(chances)) == (len(listed), pytest.approx(1))
        for high, low in permutations(listed, 2):
            better, worse = (low, high) if settings.minimize else (high, low)
            if low.interval[1] < high.interval[0] and not better.failed:
                assert better.chance >= worse.chance

    withheld = set(catalogue.ids(catalogue.withheld))
    assert withheld.isdisjoint([*status.contributions, *(status.playing or [])])


@pytest.mark.filterwarnings("ignore:.* gives no x")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_status_is_true_after_every_step(kind, seed, registry):
    items = tuple(map(Item, WORTHS))
    settings = Settings(items=items, constraint=Constraint(k=2), seed=seed, **KINDS[kind])
    with store_in_memory() as store, tempfile.TemporaryDirectory() as folder:
        stored = store.create(settings)
        history = History(stored, registry, np.random.default_rng(seed), Path(folder))
        for step in range(STEPS):
            history.step(f"step {step}")
            check(stored.status(), history.settings, history.by_set())
