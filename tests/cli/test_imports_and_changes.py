"""What guided plays, and what status says, after an import or a change with no daemon."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest

import cetcd
from tests.support.majority import on_most_seeds
from tests.support.pairs import BEST, WORTHS, pairs, play, worth

pytestmark = pytest.mark.seeded


@pytest.fixture
def folder(cli):
    """The state that the commands use. A call empties it, so that each seed starts afresh."""

    def emptied():
        shutil.rmtree(cli.folder / "cetcd-state", ignore_errors=True)
        return cli.folder / "cetcd-state"

    return emptied


def import_rows(cli, header, rows, flags=""):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (cli.folder / "log.csv").write_text("\n".join(lines))
    cli.run(f"import log.csv {flags}")


def import_clicks(cli, clicks, strategy="guided"):
    """`clicks` has each item's impressions and clicks."""
    (cli.folder / "items.csv").write_text("id\nmugs\npens\ncaps\nbags\n")
    rows = [(name, *counts) for name, counts in clicks.items()]
    flags = f"--items items.csv --k 1 --strategy {strategy}"
    import_rows(cli, "items,impressions,clicks", rows, flags)
    status = cli.status()
    return status, {each["items"][0]: each for each in [status["best"], *status["runners_up"]]}


def regret(played):
    return sum(plays * (worth(BEST) - worth(items)) for items, plays in played.items())


@pytest.mark.parametrize(("horizon", "count"), [(100, 1), (None, 1), (100, 500)])
@on_most_seeds
def test_a_long_log_of_one_set_does_not_halt_the_search(cli, folder, horizon, count, seed):
    pairs(seed, horizon=horizon, state=(state := folder())).close()
    rewards = np.random.default_rng(seed).normal(worth("ef"), 0.5 / count**0.5, 10_000 // count)
    import_rows(cli, "items,reward,count", [("e f", reward, count) for reward in rewards])
    with cetcd.Campaign(state=state) as campaign:
        played = play(campaign, 100, seed=seed)
    assert regret(played) < 150  # To go on with the old set loses 650.


@on_most_seeds
def test_a_logs_set_that_now_always_fails_does_not_halt_the_search(cli, folder, seed):
    pairs(seed, state=(state := folder())).close()
    rewards = np.random.default_rng(seed).normal(worth("ef"), 0.5, 200)
    import_rows(cli, "items,reward", [("e f", reward) for reward in rewards])
    with cetcd.Campaign(state=state) as campaign:
        played = play(campaign, 80, lambda s, _: None if s == ["e", "f"] else worth(s), seed=seed)
    assert played["de"] > 30


@on_most_seeds
def test_after_a_late_change_the_search_has_the_pace_of_a_new_campaign(cli, folder, seed):
    rng = np.random.default_rng(seed)
    worths = WORTHS | {"g": 9, "h": 12}
    with pairs(seed, state=(state := folder())) as campaign:
        while campaign.status().rewards < 12_000:
            decision = campaign.decision()
            campaign.report(decision, worth(decision.items) + rng.normal(0, 0.5, decision.plays))
    for change in ("add g", "add h", "k 3"):
        cli.run(f"change {change}")
    with cetcd.Campaign(state=state) as campaign:
        played = play(campaign, 150, lambda items, _: worth(items, worths), seed=seed)
    assert played["egh"] > 75


@on_most_seeds
def test_the_search_reopens_if_the_leader_is_ruled_out_after_the_horizon(cli, folder, seed):
    with pairs(seed, horizon=60, state=(state := folder())) as campaign:
        play(campaign, 60, seed=seed)
    cli.run("change retire f")
    assert cli.status()["outlook"] == "final"
    cli.run("change retire e")
    assert cli.status()["outlook"] != "final"
    with cetcd.Campaign(state=state) as campaign:
        play(campaign, 20, seed=seed)
        assert play(campaign, 20, seed=seed) == {"cd": 20}
    status = campaign.status()
    assert (status.outlook, sorted(status.contributions)) == ("final", list("abcd"))


@pytest.mark.parametrize("change", ["retire e", "suspend e", "reprice e 3"])
@pytest.mark.parametrize("kind", [{}, {"context": "device"}, {"strategy": "etc"}], ids=str)
def test_status_names_the_best_set_that_fits_straight_after_a_change(cli, folder, change, kind):
    costs = dict.fromkeys(WORTHS, 1)
    keywords = {"budget": 2, "reward_range": (-5, 25), "incumbent": "a,b", "horizon": 400} | kind
    with cetcd.Campaign(costs, state=(state := folder()), **keywords) as campaign:
        play(campaign, 250)
    cli.run(f"change {change}")
    status = cli.status()
    assert "e" not in status["best"]["items"]
    with cetcd.Campaign(state=state) as campaign:
        assert campaign.best().items == status["best"]["items"]
        assert campaign.best().chance == status["best"]["chance"]


def test_optimize_says_what_to_do_if_a_change_has_ruled_out_all_that_it_measured(cli, folder):
    keywords = {"k": 2, "plays": 12, "state": folder()}
    cetcd.optimize(worth, list(WORTHS), **keywords)
    cli.run("change add g")
    cli.run("change pin g")
    with pytest.raises(cetcd.InputError, match="raise `plays` above 12"):
        cetcd.optimize(worth, **keywords)
    best = cetcd.optimize(lambda ids: worth(set(ids) - {"g"}), **keywords | {"plays": 30})
    assert best.items == ["e", "g"]


@pytest.mark.parametrize("strategy", ["guided", "etc"])
def test_a_near_tie_in_a_log_shares_the_chance(cli, strategy):
    _, listed = import_clicks(cli, {"mugs": (2000, 81), "pens": (2000, 80)}, strategy)
    assert 0.45 < listed["mugs"]["chance"] < 0.6
    assert listed["pens"]["chance"] == pytest.approx(1 - listed["mugs"]["chance"])


@pytest.mark.parametrize("strategy", ["guided", "etc"])
def test_one_row_for_each_item_gives_chances_that_agree_with_the_intervals(cli, strategy):
    clicks = {"mugs": (9000, 630), "pens": (8000, 400), "caps": (6000, 180), "bags": (4000, 60)}
    _, listed = import_clicks(cli, clicks, strategy)
    assert listed["mugs"]["chance"] > 0.95
    assert listed["bags"]["chance"] < 0.01


def test_a_logs_clear_winner_is_no_outlier(cli):
    clicks = {"mugs": (9000, 900), "pens": (8000, 40), "caps": (6000, 35), "bags": (7000, 30)}
    status, _ = import_clicks(cli, clicks)
    assert (status["best"]["items"], status["warning"]) == (["mugs"], None)


@on_most_seeds
def test_a_log_from_a_better_year_after_the_horizon_is_put_to_the_test(cli, folder, seed):
    with pairs(seed, horizon=100, state=(state := folder())) as campaign:
        play(campaign, 100, seed=seed)
    import_rows(cli, "items,reward,count", [("c e", 21, 200), ("a b", 4.5, 200)])
    with cetcd.Campaign(state=state) as campaign:
        play(campaign, 40, seed=seed)
        assert play(campaign, 20, seed=seed) == {"de": 20}


@pytest.mark.parametrize("strategy", ["guided", "etc"])
@pytest.mark.parametrize("lucky", [1, 2])
def test_a_lucky_impression_does_not_lead(cli, strategy, lucky):
    clicks = {"mugs": (9000, 630), "pens": (8000, 400), "caps": (6000, 180), "bags": (lucky, lucky)}
    status, _ = import_clicks(cli, clicks, strategy)
    assert (status["best"]["items"], status["phase"]) == (["mugs"], "explore")


@on_most_seeds
def test_a_random_feature_explains_little_of_a_log(cli, folder, seed):
    folder()
    rng = np.random.default_rng(seed)
    lines = (f"p{number},{rng.integers(100)}\n" for number in range(30))
    (cli.folder / "items.csv").write_text("id,draw\n" + "".join(lines))
    rows = [(f"p{number}", 500, rng.integers(50, 300)) for number in range(30)]
    flags = "--items items.csv --feature-column draw --k 1 --strategy guided"
    import_rows(cli, "items,impressions,clicks", rows, flags)
    assert cli.status()["features"]["draw"] < 0.1


@on_most_seeds
def test_means_are_at_todays_level_after_a_log_from_a_better_year(cli, folder, seed):
    rng = np.random.default_rng(seed)
    pairs(seed, horizon=26, state=(state := folder())).close()
    times = [datetime(2025, 1, 1) + timedelta(hours=7 * number) for number in range(300)]
    sets = rng.choice(["a b", "c d", "e f"], len(times))
    rewards = [1.5 * (20 + worth(ids.split())) + rng.normal(0, 0.5) for ids in sets]
    import_rows(cli, "time,items,reward", zip(times, sets, rewards, strict=True))
    with cetcd.Campaign(state=state) as campaign:
        play(campaign, 60, lambda items, _: 20 + worth(items), seed=seed)
        before = campaign.best()
        assert before.mean == pytest.approx(20 + worth(before.items), rel=0.05)
        campaign.report(campaign.ask(), before.mean + 2)
        after = campaign.best()
    assert (after.plays, after.mean > before.mean) == (before.plays + 1, True)
    assert after.raw_mean * after.plays == pytest.approx(
        before.raw_mean * before.plays + before.mean + 2
    )


@on_most_seeds
def test_new_sets_get_no_credit_for_a_better_year_than_the_logs(cli, folder, seed):
    """Every set now earns 4 more, so {c, e} earns more today than the best set did then."""
    rng = np.random.default_rng(seed)
    pairs(seed, horizon=40, state=(state := folder())).close()
    rows = [(" ".join(ids), rng.normal(20 + worth(ids), 0.5)) for ids in ["de", "ab"] * 100]
    import_rows(cli, "items,reward", rows)
    with cetcd.Campaign(state=state) as campaign:
        played = play(campaign, 40, lambda items, _: 24 + worth(items), seed=seed)
    assert (campaign.best().items, played["de"] > 15) == (BEST, True)


@on_most_seeds
def test_the_gain_of_the_segments_outlasts_a_new_item_that_one_of_them_likes(cli, folder, seed):
    rng = np.random.default_rng(seed)
    worths = {"phone": WORTHS | {"g": 0}, "desktop": WORTHS | {"e": 0, "a": 10, "g": 14}}

    def gains(campaign, plays):
        for number, device in enumerate(rng.choice(list(worths), plays)):
            decision = campaign.ask(context={"device": device})
            campaign.report(decision, worth(decision.items, worths[device]) + rng.normal(0, 0.5))
            if number % 20 == 0:
                yield campaign.status().gain

    with pairs(seed, context="device", incumbent="b,f", state=(state := folder())) as campaign:
        assert [*gains(campaign, 700)][-1].interval[0] > 0
    cli.run("change add g")
    with cetcd.Campaign(state=state) as campaign:
        assert None not in [*gains(campaign, 300)]
    assert campaign.best().mean is not None


@pytest.mark.parametrize("typed", [412500, 4125, -41250])
@pytest.mark.parametrize("week", [0, 6])
def test_tell_and_status_point_out_a_typing_error_until_it_is_corrected(cli, typed, week):
    values = [40100, 43800, 39500, 41900, 44200, 42600]
    values.insert(week, typed)
    cli.run("ask --items items.csv --budget 3")
    warnings = [
        cli.run(f"tell --played a --id week-{number} -- {value}").stderr
        for number, value in enumerate(values)
    ]
    [warning] = [text for text in warnings if "typing error" in text]
    assert f"replace the id week-{week}" in warning
    assert f"the reward {typed}" in cli.status()["warning"].replace(",", "")
    cli.run(f"tell 41250 --replaces week-{week}")
    assert cli.status()["warning"] is None
