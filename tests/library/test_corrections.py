"""Rewards that are not one plain number for one play, and what the strategies make of them."""

import numpy as np
import pytest

from cetcd import Campaign, InputError
from tests.support.majority import on_most_seeds
from tests.support.problems import COSTS, WORTH, rewards

both = pytest.mark.parametrize("strategy", ["guided", "etc"])


def worth(ids):
    return sum(WORTH[name] for name in ids)


def totals(campaign):
    return campaign.status().rewards, campaign.status().mean


@both
@pytest.mark.parametrize("withdrawn", [False, True])
def test_a_correction_changes_the_best_set_even_past_the_horizon(strategy, withdrawn):
    campaign, rng = (
        Campaign(COSTS, budget=3, horizon=600, strategy=strategy),
        np.random.default_rng(0),
    )
    wrong = {}
    while campaign.status().rewards < 600:
        decision = campaign.decision()
        values, name = rewards(decision.items, decision.plays, rng), decision.id
        if decision.items == ["d"]:
            wrong[name], values = values, [0.99] * decision.plays
        campaign.report(decision, values, id=name)
    assert campaign.best().items == ["d"]
    for name, values in wrong.items():
        campaign.report(None, None if withdrawn else values, replaces=name)
    for _ in range(200):
        decision = campaign.ask()
        campaign.report(decision, rewards(decision.items, 1, rng))
    assert campaign.best().items == decision.items == ["a", "c"]


@pytest.mark.parametrize("typo", [-50, 4.125e6, 4e12, 1e60])
def test_a_wild_typo_leaves_no_trace(typo):
    campaign, rng, told = Campaign(COSTS, budget=3), np.random.default_rng(0), []
    for number in range(300):
        decision = campaign.ask()
        told += rewards(decision.items, 1, rng)
        campaign.report(decision, typo if number == 20 else told[-1], id=str(number))
        if number == 40:
            campaign.report(None, told[20], replaces="20")
    best = campaign.best()
    assert totals(campaign) == (300, pytest.approx(np.mean(told), rel=1e-12))
    assert (best.items, best.mean) == (["a", "c"], pytest.approx(0.8, abs=0.02))


@pytest.mark.parametrize(
    ("keywords", "turn"),
    [
        ({"strategy": "etc"}, lambda reward: reward),
        ({"strategy": "etc", "minimize": True}, lambda reward: 1 - reward),
        ({}, lambda reward: 40_000 * reward),
        ({}, lambda reward: reward - 5),
        ({"combine": "sum"}, lambda reward: reward),
        ({"minimize": True}, lambda reward: 900 - 500 * reward),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_sets_that_only_fail_are_soon_left_alone(keywords, turn, seed):
    campaign = Campaign(COSTS, budget=3, horizon=1500, seed=seed, **keywords)
    rng, told = np.random.default_rng(seed), []
    for _ in range(1500):
        if "a" in (decision := campaign.ask()).items:
            campaign.report(decision, failed=True)
        else:
            told.append(turn(rewards(decision.items, 1, rng)[0]))
            campaign.report(decision, told[-1])
    status = campaign.status()
    assert 0 < status.failed == 1500 - len(told) <= 30
    assert (status.rewards, status.mean) == (len(told), pytest.approx(np.mean(told)))
    assert worth(status.best.items) == 0.6


def test_a_sets_mean_is_of_the_plays_that_could_be_made():
    campaign = Campaign(["a"], k=1)
    for number in range(40):
        campaign.report(campaign.ask(), None if number % 4 else 7, failed=bool(number % 4))
    assert (campaign.best().plays, campaign.best().mean) == (10, pytest.approx(7))


@both
@on_most_seeds
def test_means_of_many_plays_are_learned_from_and_their_noise_is_not_forgotten(strategy, seed):
    campaign = Campaign(
        COSTS, budget=3, horizon=30_000, strategy=strategy, reward_range=(0, 1), seed=seed
    )
    rng = np.random.default_rng(seed)
    for number in range(60):
        decision = campaign.ask(500)
        campaign.report(decision, rng.binomial(500, worth(decision.items)) / 500, mean_of=500)
        if not number:
            low, high = campaign.best().interval
            assert 0.05 < high - low < 0.15
    status = campaign.status()
    assert (status.rewards, status.best.items, status.drifts) == (30_000, ["a", "c"], [])
    assert status.best.interval[0] < 0.8 < status.best.interval[1]


@pytest.mark.parametrize(
    ("combine", "all_three", "first_two"), [("sum", 9, 3), ("max", 6, 2), ("mean", 3, 1.5)]
)
def test_with_no_wait_a_combined_play_counts_at_once_and_grows(combine, all_three, first_two):
    campaign = Campaign(COSTS, k=2, combine=combine)
    decision = campaign.ask(plays=5)
    campaign.report(decision, [1, 2])
    campaign.report(decision, 6, id="x")
    assert (decision.plays, *totals(campaign)) == (1, 1, all_three)
    campaign.report(decision, replaces="x")
    assert totals(campaign) == (1, first_two)


@pytest.mark.parametrize(
    ("value", "keywords", "advice"),
    [
        (1, {"mean_of": 0}, "of 1 to 1,000,000,000 whole plays"),
        (1, {"mean_of": 2.5}, "whole plays"),
        (1, {"mean_of": 10**10}, "whole plays"),
        (1, {"mean_of": "many"}, "whole plays"),
        ([1, 2], {"mean_of": 5}, "exactly one value"),
        (1, {"failed": True}, "has no value"),
        ([], {"replaces": "x"}, "no reward to report"),
        (None, {"failed": "no"}, "True or False"),
        (1, {"replaces": "never"}, "no reward with the id 'never'"),
        (1, {"replaces": "y", "id": "y"}, "cannot replace itself"),
        (11, {"replaces": "x"}, "out of the range"),
    ],
)
def test_nonsense_is_refused_and_changes_nothing(value, keywords, advice):
    campaign = Campaign(COSTS, k=2, reward_range=(0, 10))
    campaign.report(campaign.ask(), 1, id="x")
    decision, before = campaign.ask(), campaign.status()
    with pytest.raises(InputError, match=advice):
        campaign.report(decision, value, **keywords)
    assert campaign.status() == before


def test_an_answer_is_combined_as_was_set_when_it_was_given(tmp_path):
    with Campaign(COSTS, k=2, combine="sum", state=tmp_path) as campaign:
        decision = campaign.ask()
        campaign.report(decision, 30, id="x")
        campaign.report(decision, 10)
    for combine, value in (("max", 31), ("off", 32)):
        with Campaign(state=tmp_path, combine=combine) as campaign:
            campaign.report(None, value, replaces="x")
        assert totals(campaign) == (1, value + 10)


def test_a_combined_play_that_is_never_told_does_not_hold_up_etc():
    campaign = Campaign(COSTS, budget=3, horizon=1000, strategy="etc", combine="sum")
    campaign.ask()
    for _ in range(1000):
        decision = campaign.ask()
        campaign.report(decision, worth(decision.items))
    assert (decision.phase, decision.items) == ("commit", ["a", "c"])
