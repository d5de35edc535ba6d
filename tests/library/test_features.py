import numpy as np
import pandas as pd
import pytest

import cetcd
from cetcd.problem.features import Features
from cetcd.strategies.guided.hints import Knowledge

N, K = 60, 3
WORTH = np.random.default_rng(0).permutation(np.r_[0.3, 0.25, 0.2, np.linspace(0.06, 0, N - 3)])
SALES = np.random.default_rng(1).poisson(40 * WORTH).tolist()
BEST = sorted(np.argsort(-WORTH)[:K].tolist())


def items(**columns):
    rows = [{name: column[n] for name, column in columns.items()} for n in range(N)]
    return [cetcd.Item(str(number), features=row) for number, row in enumerate(rows)]


def play(campaign, plays, worth=WORTH, noise=0.3):
    """The regret."""
    rng, lost = np.random.default_rng(2), 0.0
    while plays > 0:
        decision = campaign.decision()
        mean = worth[list(map(int, decision.items))].sum()
        campaign.report(decision, rng.normal(mean, noise, decision.plays))
        plays, lost = (
            plays - decision.plays,
            lost + decision.plays * (np.sort(worth)[-K:].sum() - mean),
        )
    return lost


def run(items, plays=1500, **how):
    with cetcd.Campaign(items, k=K, horizon=plays) as campaign:
        return play(campaign, plays, **how), campaign.status()


@pytest.fixture(scope="module")
def plain():
    return run(items())[0]


@pytest.mark.parametrize(
    "hint",
    [
        SALES,
        [-1e9 * sold for sold in SALES],
        [10.0**sold if number % 7 else None for number, sold in enumerate(SALES)],
        ["Top|x" if worth > 0.055 else ["x", f"y{n % 3}"] for n, worth in enumerate(WORTH)],
    ],
    ids=["sales", "upside down", "skewed with gaps", "tags"],
)
def test_a_telling_feature_cuts_the_regret_and_status_tells_it_from_a_useless_one(hint, plain):
    lost, status = run(items(hint=hint, colour=["red", "green", ""] * (N // 3)))
    assert lost < 0.75 * plain
    assert status.features["hint"] > 0.2 > 0.1 > status.features["colour"]
    assert "features   hint" in repr(status)


def test_a_useless_feature_is_found_out():
    _, status = run(items(sales=np.random.default_rng(3).permutation(SALES).tolist()), 3000)
    assert status.features["sales"] < 0.15
    assert sorted(map(int, status.best.items)) == BEST


def test_a_great_item_that_the_hint_underrates_is_found():
    worth = WORTH.copy()
    worth[underrated := SALES.index(0)] = 0.5
    _, status = run(items(sales=SALES), 30_000, worth=worth)
    assert str(underrated) in status.best.items


def test_an_added_item_starts_from_its_features(cli):
    with cetcd.Campaign(items(sales=SALES), k=K, state=cli.folder / "s") as campaign:
        play(campaign, 1500)
    cli.run("change add 60 --feature sales=14 --state s")
    cli.run("change add 61 --feature sales=0 --state s")
    assert "no item has the feature 'sails'" in cli.refusal(
        "change add x --feature sails=1 --state s"
    )
    with cetcd.Campaign(state=cli.folder / "s") as campaign:
        play(campaign, 4, np.r_[WORTH, 0.1, 0.1], noise=0)
        gains = campaign.status().contributions
    assert gains["60"] > gains["61"] + 0.05


def test_a_resumed_campaign_takes_new_features_and_keeps_its_rewards(cli):
    ids = list(map(str, range(N)))
    with cetcd.Campaign(ids, k=K, state=cli.folder / "s") as campaign:
        play(campaign, 500)
        before = campaign.status()
    cli.run(f"change reprice {BEST[0]} 1 --state s")
    cli.run("change add new --state s")
    frame = pd.DataFrame({"id": [*ids, "new"], "Sales": [*SALES, 99]})
    cetcd.Campaign(frame, feature_column="sales", state=cli.folder / "s").close()
    with cli.store("s") as store, store.database.transaction(write=False):
        stored = [item.features["sales"] for item in store.campaign(None).load().settings.items]
    assert stored == [*SALES, 99]
    cli.run("change retire new --state s")
    with cetcd.Campaign(state=cli.folder / "s") as campaign:
        assert campaign.status().rewards == before.rewards
        play(campaign, 300)
        assert campaign.status().features["sales"] > 0.25


@pytest.mark.parametrize(
    ("given", "keywords", "cause"),
    [
        (items(sales=SALES), {"strategy": "etc"}, "needs `strategy` guided"),
        (["a", "b"], {"feature_column": "sales"}, "no item has the feature 'sales'"),
        (items(**{f"f{n}": SALES for n in range(33)}), {}, "33 features, and the limit is 32"),
        (
            [cetcd.Item(str(n), features={"title": f"film {n}"}) for n in range(2001)],
            {},
            "'title' has 2,001 categories, and the limit is 2,000",
        ),
    ],
)
def test_what_cannot_be_used_is_refused(given, keywords, cause):
    with pytest.raises(cetcd.InputError, match=cause):
        cetcd.Campaign(given, k=1, **keywords)


def test_an_item_with_features_can_still_be_a_key_and_refuses_infinity():
    assert len({cetcd.Item("a", features={"x": 1}), cetcd.Item("a", features={"x": 1.0})}) == 1
    with pytest.raises(cetcd.InputError, match="finite number"):
        cetcd.Item("a", features={"x": float("inf")})


def test_a_frames_dates_and_arrays_are_used_and_a_column_that_cannot_be_is_named(caplog):
    frame = pd.DataFrame({"id": list("abc"), "weight": ["1 kg", "2 kg", "5 kg"]})
    frame["launched"] = pd.to_datetime(["2024-01-05", "2024-02-01", "2023-03-09"])
    frame["tags"] = [np.array(["x", "y"]), ["y", "z"], np.array(["w"])]
    cetcd.Campaign(frame, k=1, feature_column=["weight", "launched", "tags"]).close()
    assert [message.split("'")[1] for message in caplog.messages] == ["weight"]


def test_an_item_with_an_empty_cell_keeps_the_benefit_of_the_doubt():
    sales = [None if number == SALES.index(0) else sold for number, sold in enumerate(SALES)]
    knowledge = Knowledge(Features.of(items(sales=sales)), [])
    scales = knowledge.weighed(3 * WORTH, np.full(N, 0.01), K, []).scales
    assert scales[SALES.index(0)] > 0.5 > 0.1 > np.median(scales)
