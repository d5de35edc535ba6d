import numpy as np
import pandas as pd
import pytest

import cetcd
from cetcd.campaign.config.settings import Settings
from cetcd.problem.features import Features
from cetcd.strategies.guided.model.features import SideInformation
from cetcd.strategies.learner import STRATEGIES, Learner
from cetcd.strategies.tally import Tally
from tests.support.majority import on_most_seeds

N, K = 60, 3
WORTH = np.r_[0.3, 0.25, 0.2, np.linspace(0.06, 0, N - 3)][(37 * np.arange(N) + 11) % N]
# Sales follow the worth, give or take one.
SALES = np.maximum(0, (40 * WORTH).round() + np.resize([1, 0, -1, 0], N)).astype(int).tolist()
COLOURS = ["red", "green", ""] * (N // 3)
BEST = sorted(np.argsort(-WORTH)[:K].tolist())


def items(**columns):
    rows = [{name: column[n] for name, column in columns.items()} for n in range(N)]
    return [cetcd.Item(str(number), features=row) for number, row in enumerate(rows)]


def play(campaign, plays, worth=WORTH, noise=0.3, seed=0):
    rng = np.random.default_rng(seed)
    while plays > 0:
        decision = campaign.decision()
        mean = worth[list(map(int, decision.items))].sum()
        campaign.report(decision, rng.normal(mean, noise, decision.plays))
        plays -= decision.plays


def run(items, plays=1500, seed=0, **how):
    with cetcd.Campaign(items, k=K, horizon=plays, seed=seed) as campaign:
        play(campaign, plays, seed=seed, **how)
        return campaign.status()


def standing_on_fixed_evidence(items, registry):
    """Return guided's standing once each item has been in three sets, of 20 plays each.

    The errors of the sets' means follow a fixed pattern, whose size is that of a noise of 0.3.
    """
    errors = 0.3 * np.sqrt(2 / 20) * np.sin(np.arange(N) ** 2)
    observations = {}
    for first, error in enumerate(errors):
        members = [(first + step) % N for step in (0, 1, 8)]
        observations[frozenset(members)] = Tally(20, WORTH[members].sum() + error, 19 * 0.3**2)
    settings = Settings(
        items=tuple(items),
        constraint=cetcd.Constraint(k=K),
        strategy="guided",
        reward_range=(-9, 9),
    )
    return Learner(STRATEGIES["guided"], settings.task(registry)).advance(observations).standing


def test_a_telling_feature_sharpens_the_estimates_of_weak_items(registry):
    def error(items):
        contributions = standing_on_fixed_evidence(items, registry).contributions
        return np.std((contributions - WORTH)[WORTH < 0.1])

    assert error(items(sales=SALES)) < 0.75 * error(items())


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
def test_a_telling_feature_favours_the_best_items_and_is_told_from_a_useless_one(hint, registry):
    described = items(hint=hint, colour=COLOURS)
    features = Features.of(described)
    shares = standing_on_fixed_evidence(described, registry).features
    assert shares[features.names.index("hint")] > 0.2 > 0.1 > shares[features.names.index("colour")]
    hints = SideInformation(features, []).hints(3 * WORTH, np.full(N, 0.01), K, [])
    assert hints.shifts[BEST].min() > 0.1
    assert hints.scales[BEST].min() > 3 * np.median(hints.scales)


@pytest.mark.slow
@on_most_seeds
def test_status_tells_a_telling_feature_from_a_useless_one(seed):
    status = run(items(hint=SALES, colour=COLOURS), seed=seed)
    assert status.features["hint"] > 0.2 > 0.1 > status.features["colour"]
    assert "features   hint" in repr(status)


@pytest.mark.parametrize("stride", [20, 23, 29])
def test_a_useless_feature_is_found_out(stride, registry):
    """Sales jump up and down from each item to the next best."""
    ranks = np.argsort(np.argsort(-WORTH))
    misled = items(sales=((stride * ranks + 7) % N).tolist())
    standing = standing_on_fixed_evidence(misled, registry)
    assert standing.features[0] < 0.1
    assert sorted(np.argsort(standing.contributions)[-K:]) == BEST


@pytest.mark.slow
@on_most_seeds
def test_a_great_item_that_the_hint_underrates_is_found(seed):
    worth = WORTH.copy()
    worth[underrated := SALES.index(0)] = 0.5
    status = run(items(sales=SALES), 30_000, seed, worth=worth)
    assert str(underrated) in status.best.items


def test_an_added_item_starts_from_its_features(cli):
    with cetcd.Campaign(items(sales=SALES), k=K, state=cli.folder / "s") as campaign:
        play(campaign, 1000)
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
    side_information = SideInformation(Features.of(items(sales=sales)), [])
    scales = side_information.hints(3 * WORTH, np.full(N, 0.01), K, []).scales
    assert scales[SALES.index(0)] > 0.5 > 0.1 > np.median(scales)
