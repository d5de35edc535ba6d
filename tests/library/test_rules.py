"""Mixed rules, pins and changes, against brute force."""

from collections import Counter
from copy import deepcopy
from decimal import Decimal
from itertools import chain, combinations

import numpy as np
import pytest

import cetcd
from cetcd.problem.feasibility import Feasibility
from cetcd.protocol.change import Change
from cetcd.settings.changes import with_value
from cetcd.store.requests import Request

GROUPS = "xyz"


class Model:
    """The rules in the plainest terms. A limit that is off is None."""

    def __init__(self, rng):
        ids = "abcdefgh"[: rng.integers(3, 9)]
        self.costs = {name: Decimal(int(rng.integers(0, 30))) / 10 for name in ids}
        self.groups = {name: GROUPS[number % 3] for number, name in enumerate(ids)}
        self.limits = dict.fromkeys(["budget", "k", "min-items"])
        self.by_group = {"group-limit": {}, "group-min": {}}
        self.conflicts, self.pinned, self.suspended = set(), set(), set()

    def change(self, rng):
        """Make a random change. Returns its action, item and value."""
        name, group = str(rng.choice([*self.costs])), str(rng.choice([*GROUPS]))
        action = str(
            rng.choice([*self.limits, *self.by_group, "conflict", "pin", "suspend", "reprice"])
        )
        count = None if rng.random() < 0.15 else int(rng.integers(1, 5))
        if action in self.limits:
            self.limits[action] = count and count * (Decimal("1.3") if action == "budget" else 1)
            return action, None, self.limits[action] or "off"
        if action in self.by_group:
            self.by_group[action][group] = count = count and (count + 1) // 2
            return action, None, f"{group}={count or 'off'}"
        if action == "conflict":
            ids = tuple(
                sorted(rng.choice([*self.costs], rng.integers(2, 4), replace=False).tolist())
            )
            self.conflicts ^= {ids}
            return "conflict" if ids in self.conflicts else "unconflict", None, ",".join(ids)
        if action == "reprice":
            self.costs[name] = Decimal(int(rng.integers(0, 30))) / 10
            return action, name, self.costs[name]
        ours, other = (self.pinned, self.suspended)[:: 1 if action == "pin" else -1]
        ours ^= {name}
        other.discard(name)
        return (
            action if name in ours else {"pin": "unpin", "suspend": "restore"}[action],
            name,
            None,
        )

    def keeps(self, ids):
        ids, groups = set(ids), Counter(self.groups[name] for name in ids)
        budget, k, least = self.limits.values()
        return (
            self.pinned <= ids
            and not ids & self.suspended
            and (budget is None or sum(self.costs[name] for name in ids) <= budget)
            and (least or 0) <= len(ids) <= (k or len(ids))
            and all(groups[g] <= (n or 99) for g, n in self.by_group["group-limit"].items())
            and all(groups[g] >= (n or 0) for g, n in self.by_group["group-min"].items())
            and all(len(ids.intersection(conflict)) <= 1 for conflict in self.conflicts)
        )

    def choices(self):
        """The feasible sets that hold more than the pins."""
        sizes = range(len(self.pinned) + 1, len(self.costs) + 1)
        every = chain.from_iterable(combinations(self.costs, size) for size in sizes)
        return list(filter(self.keeps, every))

    def campaign(self, **keywords):
        items = [
            cetcd.Item(name, cost, group=self.groups[name]) for name, cost in self.costs.items()
        ]
        for action, counts in self.by_group.items():
            keywords[action] = {group: count for group, count in counts.items() if count}
        return cetcd.Campaign(items, conflict=[*self.conflicts], **self.limits, **keywords)


def change(campaign, action, item=None, value=None):
    campaign._send(Request(change=with_value(Change(action, item), value)))


def refusal(attempt, *arguments):
    try:
        attempt(*arguments)
    except cetcd.InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("seed", range(12))
def test_no_set_breaks_a_rule_and_only_what_no_set_can_keep_is_refused(seed):
    rng = np.random.default_rng(seed)
    model, played = Model(rng), set()
    worth = dict(zip(model.costs, rng.normal(0.1, 0.2, 8), strict=False))
    how = [{}, {"strategy": "etc", "reward_range": (-9, 9)}, {"context": "device"}][seed % 3]
    with model.campaign(seed=seed, **how) as campaign:
        for step in range(200):
            if step >= 16 and len(played) > 3:
                break
            before = deepcopy(model)
            refused = refusal(change, campaign, *model.change(rng))
            assert bool(refused) != bool(model.choices()), refused
            model = before if refused else model
            pickable = campaign._engine._engine._open().catalogue.pickable
            assert {"abcdefgh"[i] for i in pickable} == set().union(*model.choices()) - model.pinned
            for number in range(6):
                context = {"device": number % 2} if "context" in how else None
                decision = campaign.ask(5, context) if number % 3 else campaign.decision()
                assert model.keeps(decision.items)
                played.add(tuple(decision.items))
                mean = sum(map(worth.get, decision.items))
                campaign.report(decision, rng.normal(mean, 0.1, min(decision.plays, 50)))
            status = campaign.status()
            assert not status.error
            assert all(
                model.keeps(each.items) for each in [status.best, *status.runners_up] if each
            )
    assert len(played) > 3


def test_a_new_campaign_is_refused_just_when_no_set_keeps_its_rules():
    rng, verdicts = np.random.default_rng(0), Counter()
    for _ in range(60):
        model = Model(rng)
        for _ in range(8):
            model.change(rng)
        model.pinned, model.suspended = set(), set()
        refused = refusal(lambda: model.campaign().close())  # noqa: B023
        assert bool(refused) != bool(model.choices()), refused
        verdicts[bool(refused)] += 1
    assert min(verdicts[True], verdicts[False]) >= 10


@pytest.mark.parametrize("plugin", [None, "exhaustive"])
def test_the_best_set_is_found_where_no_single_swap_leads_to_it(plugin):
    costs = {"a": 5, "b": 5, "c": 5, "d": 9, "e": 3, "f": 3, "g": 1, "h": 12}
    worth = {"a": 5, "b": 5, "c": 5, "d": 11, "e": 3, "f": 3, "g": 0, "h": 99}
    rules = {"budget": 15, "k": 3, "min_items": 3, "conflict": ["e,g", ("d", "a")]}
    best = cetcd.optimize(
        lambda ids: sum(map(worth.get, ids)), costs, plays=60, plugin=plugin, **rules
    )
    assert best.items == ["d", "e", "f"]


def test_a_minimum_keeps_a_cost_from_being_minimized_away():
    cost = {"a": 4, "b": 1, "c": 3, "d": 2, "e": 5}
    best = cetcd.optimize(
        lambda ids: sum(map(cost.get, ids)), [*cost], plays=80, min_items=2, minimize=True
    )
    assert best.items == ["b", "d"]


def test_an_audit_plays_no_partial_set():
    with cetcd.Campaign([*"abc"], k=2, min_items=2, horizon=10**7) as campaign:
        rng = np.random.default_rng(0)
        for _ in range(40):
            decision = campaign.decision()
            assert len(decision.items) == 2
            campaign.report(decision, rng.random(), mean_of=max(100_000, decision.plays))


@pytest.mark.parametrize("keywords", [{"plugin": "greedy_max"}, {"k": 9}])
def test_etc_says_what_minimums_need(keywords):
    with pytest.raises(cetcd.InputError, match="minimums need `strategy` guided, or `plugin` exh"):
        cetcd.Campaign([*"abcdefghijkl"], min_items=2, strategy="etc", **{"k": 3} | keywords)


def test_a_plugin_is_shown_only_the_kinds_that_it_declared():
    def solve(problem, value, rng):
        assert problem.constraint.kind == "size"
        assert problem.fits({0})
        return {max(problem.additions(()), key=lambda item: value({item}))}

    plugin = cetcd.Algorithm("one", solve, lambda problem: cetcd.Guarantee(0.1, 2, problem.n))
    for rules in {"budget": 3}, {"conflict": "a,b"}:
        with pytest.raises(cetcd.InputError, match=r"that can: mixed_greedy, exhaustive$"):
            cetcd.Campaign(dict.fromkeys("abcd", 1), k=2, plugin=plugin, **rules)
    worth = {"a": 1, "b": 4, "c": 2, "d": 3}
    best = cetcd.optimize(
        lambda ids: sum(map(worth.get, ids)), [*worth], plays=40, k=2, min_items=2, plugin=plugin
    )
    assert best.items == ["b", "d"]


def test_changed_rules_outlast_a_start_with_the_first_ones(tmp_path):
    items = [cetcd.Item(name, group=name[0]) for name in ("x1", "x2", "x3", "y1", "y2")]
    first = {"state": tmp_path, "per_group": 1, "group_limit": {"y": 0}, "k": 3}
    with cetcd.Campaign(items, **first) as campaign:
        assert campaign.status().plugin == "group_greedy"
        change(campaign, "per-group", value=2)
        change(campaign, "conflict", value=["x1", "x2"])
        assert campaign.status().plugin == "mixed_greedy"
        change(campaign, "plugin", value="exhaustive")
    for again in first, {"state": tmp_path, "conflict": ["x2", "x1"], "plugin": "exhaustive"}:
        with cetcd.Campaign(**again) as campaign:
            settings = campaign._engine._engine._open().settings
            assert (settings.per_group, settings.algorithm) == (2, "exhaustive")
            assert settings.constraint.group_limits == {"x": 2, "y": 0}
    with pytest.raises(cetcd.InputError, match="it has no `conflict` x1,x3"):
        cetcd.Campaign(state=tmp_path, conflict=["x1,x2", "x1,x3"])


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"conflict": ["a,b", "c"]}, "two or more ids, like a,b, not just 'c'"),
        ({"conflict": ["a,z"]}, "unknown item 'z'"),
        ({"group_min": {"web": 1}}, "the items have no groups"),
        ({"min_items": 4}, "`min_items` 4: there are too few items"),
        ({"min_items": 3, "k": 2}, "`k` 2; and `min_items` 3"),
        ({"min_items": 2, "incumbent": ["a"]}, "does not fit `min_items` 2"),
    ],
)
def test_a_mistaken_rule_is_named(rules, cause):
    with pytest.raises(cetcd.InputError, match=cause):
        cetcd.Campaign([*"abc"], **rules)


def test_no_solver_runs_in_a_commit(monkeypatch):
    with cetcd.Campaign([*"abcdef"], k=3, min_items=3) as campaign:
        gone = campaign.decision().items[0]
        change(campaign, "suspend", gone)
        monkeypatch.delattr(Feasibility, "find")
        change(campaign, "pause")
        running = campaign._engine._engine._open()
        assert gone not in (items := running.as_message(running.decision).items)
        assert len(items) == 3
