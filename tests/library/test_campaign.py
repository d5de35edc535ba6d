import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import threadpoolctl

import cetcd
from cetcd import Campaign, InputError
from tests.support.majority import on_most_seeds
from tests.support.problems import COSTS, WORTH, rewards


def follow(campaign, plays, turn=lambda reward: reward, seed=0):
    rng = np.random.default_rng(seed)
    played = []
    while campaign.status().rewards < plays:
        decision = campaign.decision()
        campaign.report(decision, map(turn, rewards(decision.items, decision.plays, rng)))
        played.append((decision.items, decision.plays))
    return played


@pytest.mark.parametrize("strategy", ["guided", "etc"])
@on_most_seeds
def test_it_learns_the_best_set(strategy, seed):
    with Campaign(COSTS, budget=3, horizon=1000, strategy=strategy, seed=seed) as campaign:
        assert campaign.best() is None
        follow(campaign, 1000, seed=seed)
    best = campaign.best()
    assert (best.items, campaign.status().rewards) == (["a", "c"], 1000)
    assert best.interval[0] < 0.8 < best.interval[1]


def test_it_is_guided_and_takes_any_reward_unless_told_otherwise():
    campaign = Campaign(COSTS, k=2)
    campaign.report(campaign.ask(), [41250, -3.5])
    assert (campaign.status().strategy, campaign.status().mean) == ("guided", 20623.25)
    campaign = Campaign(COSTS, k=2, strategy="etc")
    with pytest.raises(InputError, match="widen `reward_range`"):
        campaign.report(campaign.ask(), 41250)


TABLE = {"sku": ["a", "b", "c", "d"], "cost": [1, 1.0, 2, 3], "label": ["A", None, "C", "D"]}


@pytest.mark.parametrize(
    "source",
    [
        lambda path: path,
        lambda path: str(path),
        lambda _: {np.str_(name): np.float64(cost) for name, cost in COSTS.items()},
        lambda _: (cetcd.Item(name, Decimal(cost)) for name, cost in COSTS.items()),
        lambda _: pd.DataFrame(TABLE),
        lambda _: pd.DataFrame(TABLE).set_index("sku"),
        lambda _: pl.DataFrame(TABLE, strict=False),
    ],
    ids=["path", "text", "mapping", "items", "pandas", "index", "polars"],
)
def test_items_mean_the_same_in_any_form(tmp_path, source):
    (path := tmp_path / "items.csv").write_text("sku,cost\na,1\nb,1\nc,2\nd,3\n")
    expected = follow(Campaign(COSTS, budget=3), 50)
    assert follow(Campaign(source(path), budget=3, id_column="sku"), 50) == expected


@pytest.mark.parametrize(
    ("items", "keywords", "advice"),
    [
        (COSTS, {"budgit": 3}, "did you mean budget"),
        (COSTS, {"plugin": "greedy"}, "give `budget` or `k`"),
        (COSTS, {"k": 1.5}, "k must be a whole number"),
        (COSTS, {"k": 1, "plugin": "greediest"}, "for `plugin`, choose from"),
        (COSTS, {"k": 1, "strategy": "etc", "reward_range": "any"}, "etc needs bounds"),
        (COSTS, {"k": 1, "reward_range": (1, 0)}, "from low to high"),
        (COSTS, {"k": 1, "incumbent": ["a", "b"]}, "does not fit"),
        (None, {"k": 1}, "give its `items`"),
        (["a", "b"], {"budget": 1}, "needs costs"),
        (["a", "a"], {"k": 1}, "two items"),
        ([1, 2], {"k": 1}, "id is text"),
        ([], {"k": 1}, "no items"),
        (7, {"k": 1}, "must be a path"),
        ({"a": "dear"}, {"k": 1}, "must be a number"),
        (pd.DataFrame(TABLE), {"k": 1}, "`id_column`"),
        (pd.DataFrame({"id": ["a", "b"], "cost": [1, None]}), {"budget": 1}, "row 1: the cost"),
    ],
)
def test_a_mistake_names_its_keyword_and_leaves_nothing_behind(tmp_path, items, keywords, advice):
    with pytest.raises(InputError, match=advice):
        Campaign(items, state=tmp_path / "state", **keywords)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kept", [True, False])
def test_a_refused_call_changes_nothing(tmp_path, kept):
    campaign = Campaign(COSTS, k=2, reward_range=(0, 1), state=tmp_path if kept else None)
    campaign.report(campaign.ask(), 0.5)
    decision, before = campaign.ask(), campaign.status()
    for value in ([0.5, 2], float("nan"), "much", None, [], {"a": 1}, [[1]]):
        with pytest.raises(InputError):
            campaign.report(decision, value, id="x")
    for call in (
        lambda: campaign.report("nobody-1", 1),
        lambda: campaign.report(["a"], 1),
        lambda: campaign.report(decision, 1, id=""),
        lambda: campaign.report(decision, 1, id="\ud800"),
        lambda: campaign.ask(0),
        lambda: campaign.ask(context={"device": "phone"}),
    ):
        with pytest.raises(InputError):
            call()
    assert campaign.status() == before
    for _ in range(2):
        campaign.report(decision.id, np.array(1.0), id="x")
    assert campaign.status().rewards == 2


def test_a_reopened_campaign_decides_as_an_unbroken_one(state):
    def play(campaign):
        decision = campaign.ask()
        campaign.report(decision, rewards(decision.items, 1, rng))
        return decision.items

    rng, unbroken = np.random.default_rng(0), Campaign(COSTS, budget=3)
    expected = [play(unbroken) for _ in range(25)]
    rng, played = np.random.default_rng(0), []
    for _ in range(25):
        with Campaign(COSTS, budget=3, state=state) as campaign:
            played.append(play(campaign))
    assert (played, campaign.status()) == (expected, unbroken.status())


def test_a_stored_campaign_is_compared_only_with_what_is_given(tmp_path):
    Campaign(COSTS, k=2, strategy="etc", state=tmp_path).close()
    with pytest.raises(InputError, match="made without `minimize`"):
        Campaign(state=tmp_path, minimize=True)
    with Campaign(state=tmp_path) as campaign:
        assert campaign.status().strategy == "etc"
    with pytest.raises(InputError, match="closed"):
        campaign.ask()


def test_a_stored_range_can_be_widened_but_not_narrowed(tmp_path):
    Campaign(COSTS, k=2, reward_range=(0, 1), state=tmp_path).close()
    with Campaign(state=tmp_path, reward_range=(0, 100), default_reward=50) as campaign:
        campaign.report(campaign.ask(), 99)
    with pytest.raises(InputError, match="can only be widened"):
        Campaign(state=tmp_path, reward_range=(0, 10))
    with Campaign(state=tmp_path, reward_range=(0, float("inf"))) as campaign:
        campaign.report(campaign.ask(), 1e9)
    assert campaign.status().rewards == 2


def test_a_state_has_one_owner_until_it_is_closed_whatever_was_forked(tmp_path):
    with Campaign(COSTS, k=2, state=tmp_path):
        with pytest.raises(InputError, match="in use by an open"):
            Campaign(state=tmp_path)
        pool = multiprocessing.get_context("fork").Pool(1)
    with pool, Campaign(state=tmp_path) as campaign:
        assert campaign.ask().plays == 1


@pytest.mark.parametrize(
    ("keywords", "loss"),
    [
        ({"strategy": "guided"}, lambda reward: -reward),
        ({"strategy": "etc"}, lambda reward: 1 - reward),
        ({"strategy": "etc", "reward_range": (0, 9), "baseline": 5}, lambda reward: 5 - reward),
    ],
)
def test_to_minimize_a_loss_is_to_maximize_its_opposite(keywords, loss):
    common = {"budget": 3, "horizon": 600, "incumbent": ["b", "c"], "incumbent_share": 0.1}
    more = Campaign(COSTS, strategy=keywords["strategy"], **common)
    less = Campaign(COSTS, minimize=True, **keywords, **common)
    assert follow(less, 600, loss) == follow(more, 600)
    high, low = more.status(), less.status()
    assert (low.best.items, low.best.mean) == (["a", "c"], pytest.approx(loss(high.best.mean)))
    assert low.gain.interval == pytest.approx(high.gain.interval)
    assert low.gain.interval[0] > 0.1
    assert low.contributions == pytest.approx({k: -v for k, v in high.contributions.items()})
    assert "lower is better" in str(low)


def test_rewards_that_are_all_alike_still_give_a_best_set():
    campaign = Campaign(COSTS, k=2)
    for _ in range(30):
        campaign.report(campaign.ask(), 41250)
        assert str(campaign.best()).startswith("{")
    assert "averages 41,250 over" in str(campaign)


def test_an_algorithm_can_be_passed_and_its_failure_loses_no_reward():
    def solve(problem, value, rng):
        value({0})
        raise KeyError("oops")

    mine = cetcd.Algorithm("mine", solve, lambda _: cetcd.Guarantee(0.5, 1, 4))
    campaign = Campaign(COSTS, k=2, plugin=mine, strategy="etc")
    decision = campaign.decision()
    campaign.report(decision, [1] * decision.plays)
    with pytest.raises(cetcd.PluginError, match="mine raised KeyError"):
        campaign.ask()
    assert campaign.status().rewards == decision.plays


def test_threads_may_share_it():
    def work(_):
        decision = campaign.ask()
        campaign.report(decision, sum(WORTH[name] for name in decision.items))

    with Campaign(COSTS, budget=3) as campaign, ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(400)))
    assert (campaign.status().rewards, campaign.best().items) == (400, ["a", "c"])


def test_the_users_own_arithmetic_keeps_its_threads():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        follow(Campaign(COSTS, k=2), 20)
        assert threadpoolctl.threadpool_info() == before


def test_a_notebook_shows_ids_as_text():
    campaign = Campaign(["<b>a</b>"], k=1)
    campaign.report(campaign.ask(), 1)
    assert "&lt;b&gt;a" in campaign._repr_html_()
    assert "<b>" not in campaign._repr_html_()


def test_it_prints_nothing_and_loads_no_mqtt():
    script = (
        "import sys, cetcd; cetcd.optimize(len, ['a', 'b'], k=1, plays=9)\n"
        "print([m for m in sys.modules if 'mqtt' in m or m in ('asyncio', 'structlog')])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[]\n", "")


@pytest.mark.seeded
def test_guided_learns_from_every_set_of_a_large_log(cli):
    worth, rng = np.r_[[0.1] * 4, np.zeros(96)], np.random.default_rng(0)
    sets = [rng.choice(100, 4, replace=False) for _ in range(12_000)]
    rows = [
        f"{' '.join(f'i{i}' for i in s)},{rng.normal(0.4 + worth[s].sum(), 0.05)}" for s in sets
    ]
    (cli.folder / "log.csv").write_text("\n".join(["items,reward", *rows]))
    state = cli.folder / "state"
    cetcd.Campaign([f"i{i}" for i in range(100)], k=4, state=state).close()
    cli.run("import log.csv --state state")
    with cetcd.Campaign(state=state) as campaign:
        campaign.ask()
        gains = campaign.status().contributions
    assert set(sorted(gains, key=gains.get)[-4:]) == {"i0", "i1", "i2", "i3"}
