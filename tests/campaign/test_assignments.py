import pytest
from msgspec.structs import replace

from cetcd import InputError
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.running import waiting
from cetcd.campaign.running.assigning import assign
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.steering import begin_round
from cetcd.strategies.rounds import Round, Standing
from cetcd.strategies.tally import Tally
from tests.support.campaigns import reward
from tests.support.problems import items

TRIED, LEADER = frozenset({0}), frozenset({1})


def running(*, strict=True):
    campaign = RunningCampaign(Settings(items=items(1, 1), wait=10), Ledger())
    begin_round(campaign, Round({TRIED: 3}, "explore", Standing({LEADER: Tally()}), strict), b"", 0)
    return campaign


def test_no_more_is_handed_out_than_is_owed_and_spare_plays_go_to_the_leader():
    campaign = running()
    answers = [assign(campaign, "w", None, 2, 0) for _ in range(3)]
    assert [(each.items, each.plays) for each in answers] == [(TRIED, 2), (TRIED, 1), (LEADER, 2)]
    assert campaign.ledger.round.turn is None


def test_what_is_not_rewarded_within_the_wait_is_handed_out_again():
    campaign = running()
    answer = assign(campaign, "w", None, 3, 0)
    reward(campaign, TRIED, [1.0], answer.id)
    for _ in range(10):
        waiting.pass_time(campaign, 1, 0)
    assert campaign.ledger.round.unassigned(TRIED, campaign.ledger.assignments) == 0
    waiting.pass_time(campaign, 1, 0)
    again = assign(campaign, "w", None, 5, 11)
    assert (again.items, again.plays) == (TRIED, 2)


def test_a_play_that_later_ones_have_long_overtaken_is_handed_out_again_early():
    campaign = running()
    assign(campaign, "w", None, 3, 0)
    for _ in range(200):
        if (answer := assign(campaign, "w", None, 1, 0)).items == TRIED:
            break
        reward(campaign, LEADER, [1.0], answer.id)
    assert answer.items == TRIED


def test_idle_workers_wake_a_strategy_that_can_go_on_with_plays_pending():
    campaign = running(strict=False)
    assign(campaign, "w", None, 3, 0)
    assert campaign.ledger.round.turn is None
    assign(campaign, "w", None, 1, 0)
    assert campaign.ledger.round.turn.pending == {TRIED: 3, LEADER: 1}


def test_outstanding_asks_are_limited(monkeypatch):
    monkeypatch.setattr(waiting, "MOST_ASSIGNMENTS", 2)
    campaign = running()
    assign(campaign, "w", None, 1, 0)
    assign(campaign, "w", None, 1, 0)
    with pytest.raises(InputError, match="the limit"):
        waiting.make_room(campaign, 0)


def test_a_reward_that_names_only_its_items_settles_the_oldest_assignment():
    campaign = running()
    _, second = (assign(campaign, "w", None, 1, 0) for _ in range(2))
    reward(campaign, TRIED, [1.0])
    assert list(campaign.ledger.assignments.current) == [second.id]
    assert campaign.ledger.round.unassigned(TRIED, campaign.ledger.assignments) == 1


def test_the_sets_of_a_round_are_handed_out_in_turns():
    sets = [frozenset({item}) for item in range(100)]
    campaign = RunningCampaign(Settings(items=items(*[1] * 100)), Ledger())
    begin_round(campaign, Round(dict.fromkeys(sets, 3), "explore", Standing(), True), b"", 0)
    handed = []
    while not campaign.ledger.round.turn:
        handed.append(answer := assign(campaign, "w", None, 1, 0))
        reward(campaign, answer.items, [1.0], answer.id)
    assert [answer.items for answer in handed] == 3 * sets


def test_a_late_reward_is_filed_under_the_round_that_handed_out_its_play():
    campaign = running(strict=False)
    campaign.ledger.adopt(replace(campaign.settings, strategy="guided"))
    early = assign(campaign, "w", None, 3, 0)
    assign(campaign, "w", None, 1, 0)
    begin_round(campaign, Round({TRIED: 2}, "explore", Standing(), False), b"", 0)
    reward(campaign, LEADER, [0.25], "order-1")
    reward(campaign, TRIED, [0.5], assign(campaign, "w", None, 1, 0).id)
    reward(campaign, TRIED, [1.0], early.id)
    assert campaign.ledger.round.turn.by_round == {
        0: {TRIED: Tally(1, 1.0)},
        1: {LEADER: Tally(1, 0.25), TRIED: Tally(1, 0.5)},
    }
