"""An item that guided has dropped is found again when it becomes the best, for anyone."""

import numpy as np
import pytest

from cetcd import Campaign
from tests.support.majority import on_most_seeds
from tests.support.pairs import BEST, WORTHS, pairs, play, worth

CHANNELS = list("abcdefgh")


@pytest.mark.parametrize(
    ("k", "others", "noise"), [(1, 0, 0), (1, 0.2, 0.02), (3, 0, 0.02), (3, 0.2, 0.02)]
)
@on_most_seeds
def test_when_the_leader_dies_an_idle_item_that_now_pays_is_found(k, others, noise, seed):
    """It is found before its retry would be due anyway, which is after 400 plays."""
    usual = dict(zip(CHANNELS, np.linspace(0, others, 8), strict=True))

    def reward(items, number):
        return worth(items, usual | ({"d": 1} if number < 170 else {"d": 0, "a": 1}))

    with Campaign(CHANNELS, k=k, seed=seed) as campaign:
        play(campaign, 395, reward, seed=seed, noise=noise)
    assert "a" in campaign.best().items


@pytest.mark.parametrize("horizon", [None, 1000])
@on_most_seeds
def test_an_idle_item_that_improves_is_found_although_the_leader_is_unchanged(horizon, seed):
    def reward(items, number):
        return worth(items, WORTHS | {"f": 12} if number > 200 else WORTHS)

    with pairs(seed, horizon=horizon) as campaign:
        play(campaign, 600, reward, seed=seed)
    assert campaign.best().items == ["e", "f"]


@on_most_seeds
def test_every_item_is_retried_at_a_falling_rate(seed):
    rng = np.random.default_rng(seed)
    plays_of_f = []
    with pairs(seed) as campaign:
        spent = 0
        while spent < 12_000:
            decision = campaign.decision()
            campaign.report(decision, worth(decision.items) + rng.normal(0, 0.5, decision.plays))
            plays_of_f += [spent] * decision.plays * ("f" in decision.items)
            spent += decision.plays
    counts, _ = np.histogram(plays_of_f, [250, 1000, 3500, 12_000])
    assert 1 <= counts.min() <= counts.max() <= 6


@pytest.mark.parametrize("on_phones", [None, 0])
@on_most_seeds
def test_an_item_that_fails_in_one_segment_is_still_used_in_the_others(on_phones, seed):
    rng = np.random.default_rng(seed)
    with pairs(seed, context="device") as campaign:
        for device in rng.choice(["phone", "desktop"], 400):
            decision = campaign.ask(context={"device": device})
            value = worth(decision.items) + rng.normal(0, 0.5)
            if device == "phone" and "e" in decision.items:
                value = on_phones
            campaign.report(decision, value, failed=value is None)
    assert campaign.best({"device": "desktop"}).items == BEST
    assert campaign.best({"device": "phone"}).items == ["c", "d"]


@on_most_seeds
def test_a_typing_error_does_not_keep_segments_from_being_told_apart(seed):
    rng = np.random.default_rng(seed)
    worths = {"phone": WORTHS, "desktop": WORTHS | {"a": 13}}
    with pairs(seed, context="device") as campaign:
        for number, device in enumerate(rng.choice(list(worths), 400)):
            decision = campaign.ask(context={"device": device})
            value = 1e7 if number in (1, 40) else worth(decision.items, worths[device])
            campaign.report(decision, value + rng.normal(0, 0.5))
    assert campaign.best({"device": "desktop"}).items == ["a", "e"]
    assert campaign.best({"device": "phone"}).items == BEST
