import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cetcd import Constraint, InputError, Item
from cetcd.campaign.checkpoint import decode_ledger, encode_ledger
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.ledger import Ledger
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.steering import begin_round
from cetcd.settings.configuration import Configuration
from cetcd.settings.resuming import Wanted, check_agreement, compare
from cetcd.strategies.rounds import Round, Standing
from tests.support.campaigns import reward
from tests.support.problems import items

A, B, C = (frozenset({item}) for item in range(3))
SETTINGS = Settings(items=items(1, 1, 2), constraint=Constraint(budget=3), horizon=100)


def running(**changes):
    campaign = RunningCampaign(msgspec.structs.replace(SETTINGS, **changes), Ledger())
    begin_round(campaign, Round({A: 2, B: 3}, "explore", Standing(), True), b"", 0)
    return campaign


def test_a_new_decision_follows_when_the_plays_are_in():
    campaign = running()
    first = campaign.ledger.published.decision
    reward(campaign, A, [0.5])
    assert campaign.ledger.published.decision == first
    reward(campaign, A, [0.5])
    assert (campaign.ledger.published.decision.items, campaign.ledger.published.decision.plays) == (
        B,
        3,
    )
    assert campaign.ledger.published.decision.id != first.id


def test_a_turn_is_sealed_by_the_reward_that_completes_the_round():
    campaign = running()
    for played, values in [(A, [0.1, 0.3]), (C, [1.0]), (B, [0.0] * 3), (A, [0.9])]:
        reward(campaign, played, values)
    observations = campaign.ledger.round.turn.observations
    assert {played: tally.plays for played, tally in observations.items()} == {A: 2, B: 3, C: 1}
    assert [counted.items for counted in campaign.ledger.unseen.queued] == [A]


def test_a_batch_with_one_stray_value_changes_nothing():
    campaign = running()
    before = encode_ledger(campaign.ledger)
    with pytest.raises(InputError, match=r"1\.5 is out of the range 0 to 1"):
        reward(campaign, A, [0.5, 1.5])
    assert encode_ledger(campaign.ledger) == before


def test_a_campaign_may_clip():
    campaign = running(clip=True)
    reward(campaign, A, [-4.0, 1.5])
    assert campaign.ledger.totals.rewards.mean == 0.5


@given(st.lists(st.tuples(st.sampled_from([A, B, C]), st.lists(st.floats(0, 1), min_size=1))))
def test_a_checkpoint_and_the_entries_after_it_give_the_same_ledger(rewards):
    campaign = running()
    copy = decode_ledger(encode_ledger(campaign.ledger))
    for played, values in rewards:
        reward(campaign, played, values)
    for entry in campaign.unsaved[copy.position :]:
        copy.apply(entry)
    assert copy == campaign.ledger
    assert copy.totals.rewards.plays == sum(len(values) for _, values in rewards)


@pytest.mark.parametrize(
    ("given_again", "difference"),
    [
        ({"horizon": 7}, "horizon is 100, not 7"),
        ({"constraint": {"k": 2}}, "a budget of 3, not a budget of 3 and a size limit of 2"),
        ({"items": items(1, 1, 3)}, "'c' costs 2, not 3"),
        ({"items": items(1, 1)}, "also has the item 'c'"),
        ({"items": (*SETTINGS.items, Item("z"))}, "no item 'z'"),
    ],
)
def test_settings_that_contradict_the_stored_ones_are_named(given_again, difference):
    with pytest.raises(InputError, match=difference):
        check_agreement(given_again, SETTINGS, SETTINGS)


def test_resorting_the_items_file_contradicts_nothing(registry):
    again = Configuration({"items": SETTINGS.items[::-1]})
    assert compare(again, registry, SETTINGS, SETTINGS) == Wanted(SETTINGS)


def test_the_timeline_stays_short_and_keeps_every_reward():
    campaign = running()
    for moment in range(20_000):
        reward(campaign, C, [0.25], at=moment)
    stretches = campaign.ledger.totals.timeline.bins
    assert 100 <= len(stretches) <= 200
    assert (sum(s.plays for s in stretches), sum(s.reward for s in stretches)) == (20_000, 5000)
