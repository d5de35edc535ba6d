"""Failed plays, penalties and typing errors do not make guided give up on the best set."""

import numpy as np
import pytest

import cetcd
from tests.support.majority import on_most_seeds
from tests.support.pairs import BEST, WORTHS, first_of_the_best, pairs, play, worth


@pytest.mark.parametrize("value", [None, 0, 5.7, -57, 57_000], ids=str)
@on_most_seeds
def test_one_bad_first_play_does_not_bury_the_best_set(value, seed):
    reward = first_of_the_best(value, lambda items: 40 + worth(items))
    with pairs(seed, horizon=52) as campaign:
        played = play(campaign, 52, reward, seed=seed)
    assert campaign.best().items == BEST
    assert played["de"] > 10


@pytest.mark.parametrize("scale", [1, 0.05])
@on_most_seeds
def test_failures_that_come_by_chance_do_not_change_the_answer(scale, seed):
    """A failure costs 80, and the gaps between sets are a few times the scale."""
    rng = np.random.default_rng(seed)

    def seconds(items, _):
        return None if rng.random() < 0.06 else 80 - scale * worth(items)

    with pairs(seed, min_items=2, minimize=True, horizon=100) as campaign:
        played = play(campaign, 100, seconds, seed=seed, noise=scale / 2)
    assert campaign.best().items == BEST
    assert played["de"] > 50


@pytest.mark.parametrize(("failing", "best"), [({"d", "e"}, ["c", "e"]), ({"e"}, ["c", "d"])])
@pytest.mark.parametrize("rate", [0.4, 1])
@on_most_seeds
def test_sets_that_often_fail_rank_low_and_are_not_listed(failing, best, rate, seed):
    rng = np.random.default_rng(seed)

    def reward(items, _):
        return None if failing <= set(items) and rng.random() < rate else 30 + worth(items)

    with pairs(seed) as campaign:
        play(campaign, 300, reward, seed=seed)
        played = play(campaign, 100, reward, seed=seed)
    status = campaign.status()
    assert status.best.items == best
    assert played["".join(best)] > 70
    assert BEST not in [each.items for each in status.runners_up]


@pytest.mark.parametrize("start", [0, 150])
@on_most_seeds
def test_an_outage_in_which_every_play_fails_is_no_fault_of_a_set(start, seed):
    def reward(items, number):
        return None if start <= number < start + 40 else worth(items)

    with pairs(seed) as campaign:
        play(campaign, 300, reward, seed=seed)
        assert play(campaign, 50, seed=seed)["de"] > 35


@on_most_seeds
def test_a_set_that_breaks_after_the_horizon_is_replaced(seed):
    with pairs(seed, horizon=60) as campaign:
        play(campaign, 100, seed=seed)
        played = play(campaign, 200, lambda s, _: None if s == BEST else worth(s), seed=seed)
    assert played["de"] < 40
    assert (campaign.best().items, campaign.status().outlook) == (["c", "e"], "final")


@on_most_seeds
def test_a_leader_that_broke_after_the_horizon_comes_back_when_its_item_works_again(seed):
    with pairs(seed, horizon=60) as campaign:
        play(campaign, 80, seed=seed)
        play(campaign, 70, lambda items, _: None if "e" in items else worth(items), seed=seed)
        play(campaign, 200, seed=seed)
        assert play(campaign, 20, seed=seed) == {"de": 20}


def test_status_tells_of_the_failures_of_a_set_that_etc_has_committed_to():
    with pairs(0, strategy="etc", reward_range=(-5, 25), horizon=300) as campaign:
        play(campaign, 300, noise=0.01)
        play(campaign, 400, lambda *_: None)
    status = campaign.status()
    [chosen] = [each for each in [status.best, *status.runners_up] if each.items == BEST]
    assert (status.playing, chosen.failed) == (BEST, 400)
    assert "and failed in 400 more" in str(chosen)
    assert (
        ", 400 failed." in status.answer or "has chosen d and e, which earns less" in status.answer
    )


@on_most_seeds
def test_a_failure_beside_a_typing_error_leaves_no_trace_once_that_is_corrected(seed):
    def cost(items, _=0):
        return 20 - worth(items)

    with pairs(seed, min_items=2, minimize=True) as campaign:
        play(campaign, 2, cost, seed=seed)
        campaign.report(typed := campaign.ask(), 1000 * cost(typed.items), id="typed")
        play(campaign, 12, first_of_the_best(None, cost), seed=seed)
        campaign.report(None, cost(typed.items), replaces="typed")
        play(campaign, 80, cost, seed=seed)
    assert campaign.best().items == BEST
    assert campaign.status().warning is None


@pytest.mark.parametrize("penalty", [999, 1e6, 1e90])
@pytest.mark.filterwarnings("error::RuntimeWarning")
@on_most_seeds
def test_the_size_of_a_penalty_does_not_matter(penalty, seed):
    """One item and one pair crash. The best set that works has an item of that pair."""
    rng = np.random.default_rng(seed)
    saves = WORTHS | {"g": 5.5, "h": 3.0}

    def seconds(items):
        crashes = "h" in items or {"e", "g"} <= set(items)
        return penalty if crashes else 50 - worth(items, saves) + rng.normal(0, 0.3)

    best = cetcd.optimize(
        seconds, list(saves), k=3, min_items=3, minimize=True, plays=150, seed=seed
    )
    assert best.items == ["c", "d", "e"]


@pytest.mark.parametrize("when", [0, 2, 9])
@on_most_seeds
def test_one_wild_reward_does_not_pick_the_leader(when, seed):
    with pairs(seed) as campaign:
        played = play(campaign, 150, lambda s, n: 5000 if n == when else 40 + worth(s), seed=seed)
    assert campaign.best().items == BEST
    assert played["de"] > 80


@pytest.mark.slow
@on_most_seeds
def test_a_set_that_really_earns_rare_large_rewards_wins(seed):
    """Without them, each set with f is a little worse than the same set with another item."""
    rng = np.random.default_rng(seed)

    def revenue(items, _):
        return 50 + worth(items) / 4 + 2000 * ("f" in items and rng.random() < 0.02)

    with pairs(seed) as campaign:
        play(campaign, 4000, revenue, seed=seed, noise=10)
    assert "f" in campaign.best().items


@on_most_seeds
def test_an_item_that_is_far_better_than_all_others_is_no_outlier(seed):
    with pairs(seed, k=1) as campaign:
        played = play(campaign, 60, lambda items, _: 500 * (items == ["c"]), seed=seed)
    status = campaign.status()
    assert (status.best.items, status.warning) == (["c"], None)
    assert played["c"] > 30


@pytest.mark.parametrize("minimize", [False, True])
@on_most_seeds
def test_rewards_that_grow_thirtyfold_for_good_are_learned_from(minimize, seed):
    """As when the unit changes. Later another item becomes the best, which must be noticed."""

    def reward(items, number):
        value = worth(items, WORTHS | {"e": 0} if number >= 250 else WORTHS)
        return (25 - value if minimize else 5 + value) * (30 if number >= 100 else 1)

    with pairs(seed, min_items=2, minimize=minimize) as campaign:
        play(campaign, 700, reward, seed=seed, noise=0.005)
    assert campaign.best().items == ["c", "d"]


@on_most_seeds
def test_corrections_of_faded_plays_weigh_as_little_as_those_plays(seed):
    rng = np.random.default_rng(seed)
    with pairs(seed, half_life=100) as campaign:
        for order in range(600):
            decision = campaign.ask()
            campaign.report(decision, worth(decision.items) + rng.normal(), id=f"order-{order}")
        for order in range(0, 300, 10):
            campaign.report(None, 0, replaces=f"order-{order}")
    assert (campaign.best().items, campaign.best().mean) == (BEST, pytest.approx(16.8, abs=0.5))
    assert "older plays count only in part" in str(campaign.status())
