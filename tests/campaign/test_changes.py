from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cetcd import Constraint, InputError
from cetcd.campaign.config.changes import changed
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Changed
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.steering import begin_round
from cetcd.engine.changes import judge, make_change
from cetcd.protocol.change import Change
from cetcd.strategies.learner import STRATEGIES, Learner
from tests.support.campaigns import reward
from tests.support.problems import items

WORTH = {"a": 0.3, "b": 0.1, "c": 0.5, "d": 0.6, "e": 0.05}
names = st.sampled_from(list(WORTH))
amounts = st.integers(0, 5).map(Decimal)
changes = st.one_of(
    st.builds(Change, st.sampled_from(["retire", "suspend", "restore", "pin", "unpin"]), names),
    st.builds(Change, st.sampled_from(["add", "reprice"]), names, amounts),
    st.builds(Change, st.just("budget"), st.none(), amounts),
    st.builds(Change, st.just("horizon"), st.none(), st.sampled_from([50, 9000]).map(Decimal)),
)


def shop(strategy):
    first = Settings(
        items=items(1, 1, 2, 3), constraint=Constraint(3), horizon=5000, strategy=strategy
    )
    return RunningCampaign(first, Ledger())


def make(campaign, change, registry):
    make_change(campaign, Changed(0, change), judge(campaign.settings, [change], registry))


def play(campaign, registry, rng):
    """Answer one decision, with a learner that is made from storage for each turn."""
    if turn := campaign.ledger.round.turn:
        learner = Learner(
            STRATEGIES[campaign.settings.strategy], campaign.settings.task(registry), turn.memory
        )
        round = learner.advance(
            turn.observations,
            by_round={turn.number: turn.observations},
            changed=turn.changed,
            opens_options=turn.opens_options,
        )
        begin_round(campaign, round, learner.saved(), 0)
    decision = campaign.ledger.published.decision
    mean = sum(WORTH[name] for name in campaign.catalogue.ids(decision.items))
    reward(campaign, decision.items, rng.normal(mean, 0.05, decision.plays).clip(0, 1).tolist())
    return decision


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=30)
@given(st.lists(st.tuples(changes, st.integers(0, 6)), max_size=8))
def test_no_decision_breaks_the_constraint_of_its_day(registry, strategy, script):
    campaign, rng = shop(strategy), np.random.default_rng(0)
    for change, decisions in script:
        before = campaign.settings
        try:
            make(campaign, change, registry)
        except InputError:
            assert campaign.settings == before
        for _ in range(decisions):
            picked, today = play(campaign, registry, rng).items, campaign.settings
            assert sum(today.items[item].cost for item in picked) <= today.constraint.budget
            assert today.pinned <= picked
            assert not picked & (today.retired | today.suspended)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    ("change", "best"),
    [
        (Change("suspend", "c"), ["d"]),
        (Change("pin", "b"), ["b", "c"]),
        (Change("reprice", "d", Decimal(2)), ["a", "d"]),
        (Change("add", "e", Decimal(0)), ["a", "c", "e"]),
    ],
    ids=str,
)
def test_it_finds_the_new_best_set(registry, strategy, change, best):
    campaign, rng = shop(strategy), np.random.default_rng(0)
    for _ in range(5):
        play(campaign, registry, rng)
    make(campaign, change, registry)
    while campaign.ledger.totals.rewards.plays < 5000:
        play(campaign, registry, rng)
    assert campaign.catalogue.ids(campaign.ranking()[0]) == best


def test_etc_plays_nothing_again_after_a_change(registry):
    campaign, rng = shop("etc"), np.random.default_rng(0)
    for _ in range(6):
        play(campaign, registry, rng)
    make(campaign, Change("retire", "b"), registry)
    assert play(campaign, registry, rng).phase == "commit"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (Change("pin", "d"), "leave nothing to choose"),
        (Change("add", "a", Decimal(1)), "already"),
        (Change("add", "z"), "needs the item's cost"),
        (Change("reprice", "a", Decimal(-1)), "not negative"),
        (Change("retire", "z"), "unknown item"),
        (Change("k", value=Decimal(0)), "whole number from 1"),
        (Change("min-items", value=Decimal(9)), "no set can keep"),
        (Change("group-min", value=Decimal(1), group="web"), "no item is in the group"),
        (Change("unconflict", ids=("a", "b")), "no conflict of just a,b"),
        (Change("horizon", value=Decimal("0.5")), "whole number"),
    ],
)
def test_a_senseless_change_is_refused(registry, change, reason):
    with pytest.raises(InputError, match=reason):
        changed(shop("etc").settings, change).check(registry)
