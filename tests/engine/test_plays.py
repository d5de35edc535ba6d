"""Waits, order and limits, one case each. test_model.py mixes them at random."""

from contextlib import ExitStack
from decimal import Decimal

import msgspec
import numpy as np
import pytest

from cetcd import Constraint, Item
from cetcd.campaign.checkpoint import encode_ledger
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.running import waiting
from cetcd.defaults import ANY_REWARD
from cetcd.engine.batch import Batch
from cetcd.engine.strategy_runner import Failure
from cetcd.errors import PluginError
from cetcd.mqtt.outbox import numbered_ids
from cetcd.protocol.change import Change
from cetcd.protocol.messages import Ask, ChangeMessage, Listened
from cetcd.protocol.reward import Reward
from cetcd.store.copying import copy_campaigns
from cetcd.store.requests import Request
from cetcd.store.store import open_store, store_in_memory
from cetcd.strategies.etc import Memory
from tests.support.engines import Clock, Driver
from tests.support.majority import on_most_seeds

EIGHT = tuple(Item(f"i{number}") for number in range(8))
ASK = Ask("web", None, 1)


@pytest.fixture
def shop(registry):
    """Makes a campaign that has its first decision."""
    with ExitStack() as stack:

        def made(store=None, **given):
            settings = Settings(**{"items": EIGHT, "constraint": Constraint(k=2)} | given)
            store = store or stack.enter_context(store_in_memory())
            (driver := Driver(store.create(settings), registry, Clock())).choose_rounds()
            return driver

        yield made


def ask(driver, times=1, plays=1):
    answers = driver.deliver([Ask("web", None, plays)] * times).answers
    return [answer.decision for _, answer in answers]


def reward(decision, *values, id=None, **fields):
    return Reward(id, list(values), decision and decision.id, None, **fields)


def change(driver, *words, **fields):
    assert not driver.deliver([ChangeMessage(None, Change(*words, **fields))]).changes[0].error


def totals(driver):
    return driver.status().rewards, driver.status().mean


def published(driver):
    return driver.campaign.as_message(driver.campaign.decision)


def follow(driver, plays, worth):
    """The rewards, by their items, of playing each decision in full."""
    sent = []
    while len(sent) < plays:
        driver.choose_rounds()
        decision = published(driver)
        some = [Reward(None, [worth(decision.items)], None, decision.items)] * min(
            decision.plays, plays - len(sent)
        )
        driver.deliver(some)
        sent += some
    driver.choose_rounds()
    return sent


def rising(ids):
    return sum(int(name[1:]) for name in ids) / 20


@pytest.mark.slow
@pytest.mark.parametrize(("late", "half_life"), [(0, None), (0.3, None), (0.5, 5000)])
@on_most_seeds
def test_clicks_that_come_before_the_zeros_sway_nothing(shop, late, half_life, seed):
    """A share of them is even `late`: it comes after its default."""

    def rate(ids):
        return 0.09 + rising(ids) / 5

    def standard_errors_off(estimate):
        truth = rate(estimate.items)
        return abs(estimate.mean - truth) / (truth * (1 - truth) / estimate.plays) ** 0.5

    driver = shop(strategy="guided", default_reward=0.0, wait=8, half_life=half_life, seed=seed)
    rng, due, clicks = np.random.default_rng(seed), {}, 0
    for tick in range(150):
        for decision in ask(driver, 150 if tick < 120 else 0):
            if rng.random() < rate(decision.items):
                due.setdefault(tick + 25 * (rng.random() < late), []).append(reward(decision, 1))
                clicks += 1
        driver.deliver([*due.pop(tick, []), Listened(0.4)])
        driver.choose_rounds()
        if (best := driver.status().best) and best.plays >= 50 and not late:
            assert standard_errors_off(best) < 6
    status = driver.status()
    if (status.rewards, status.mean, status.waiting) != (18_000, pytest.approx(clicks / 18_000), 0):
        pytest.fail(f"{clicks} clicks in 18,000 plays were miscounted: {status}")
    assert status.drifts == []
    assert standard_errors_off(status.best) < 6
    assert rate(status.best.items) >= 0.2  # A random set has 0.16 and the best 0.22.


@pytest.mark.parametrize("keep", [None, 10])
def test_a_late_reward_takes_its_defaults_place_and_keeps_its_timestamp(shop, keep):
    driver = shop(default_reward=0.0, wait=1, keep=keep)
    decisions = ask(driver, 100)
    driver.deliver([Listened(1)] * 2)
    assert totals(driver) == (100, 0)
    driver.restart()
    driver.clock.now = 500.0
    driver.deliver([Reward(None, [1], each.id, each.items) for each in decisions])
    assert (*totals(driver), driver.status().best.mean) == (100, 1, pytest.approx(1))
    if keep:
        ask(driver)
        [other] = ask(driver)
        driver.deliver([Listened(1)] * 2)
        ask(driver, 20)
        driver.restart()
        driver.deliver([Reward(None, [1], f"order-{other.id.split('-')[1]}", other.items)])
        assert driver.status().rewards == 103
    else:
        rewards = [entry for _, entry in driver.stored.entries() if getattr(entry, "late", False)]
        assert {(entry.at, entry.timestamp) for entry in rewards} == {(500, 0)}


def test_a_default_takes_the_same_room_for_any_number_of_plays(shop):
    driver = shop(default_reward=0.0, wait=1, horizon=10**9)
    ask(driver, 10, plays=10_000)
    driver.deliver([Listened(1)] * 2)
    assert totals(driver) == (100_000, 0)
    assert (
        max(len(blob) for (blob,) in driver.stored.database.run("SELECT entry FROM journal")) < 100
    )


def test_at_the_limit_of_open_answers_the_oldest_gets_its_default_early(shop, monkeypatch):
    monkeypatch.setattr(waiting, "MOST_ASSIGNMENTS", 5)
    driver = shop(default_reward=0.0)
    driver.request(Request(ask=1))  # This one waits for ever.
    first, *_ = ask(driver, 7)
    driver.deliver([reward(first, 0.6)])
    assert totals(driver) == (3, pytest.approx(0.2))


def test_the_plays_that_a_decision_lacks_are_published_again_once(shop):
    driver = shop(horizon=2000, wait=2, default_reward=0.0)
    first = published(driver)
    driver.deliver([Listened(1), Listened(1), reward(first, *[1] * 85), Listened(1), Listened(1)])
    assert (first.plays, published(driver)) == (86, first)
    driver.restart()
    driver.deliver([Listened(1)])
    again = published(driver)
    assert (again.items, again.plays, again.id != first.id) == (first.items, 1, True)
    assert not driver.commit(Batch([Listened(1)] * 10)).needs_clock
    assert (published(driver), *totals(driver)) == (again, 85, 1)


def test_in_one_batch_each_message_sees_those_before_it(shop):
    driver = shop(horizon=2000)
    batch = [m for n in range(6) for m in (ASK, Reward(None, [0.5] * 86, None, [f"i{n}"]))]
    driver.deliver(batch)
    assert [answer.decision.items for _, answer in driver.said["answers"]] == [
        [f"i{n}"] for n in range(6)
    ]
    names = [f"new{number}" for number in range(6)]
    driver.deliver(
        [m for n in names for m in (ChangeMessage(n, Change("add", n)), Reward(n, [1], None, [n]))]
    )
    assert driver.said["accepted"] == names


@pytest.mark.parametrize("strategy", ["etc", "guided"])
def test_rewards_give_the_same_decision_during_a_turn_as_after_it(shop, strategy):
    unbroken, killed = (shop(horizon=5000, strategy=strategy) for _ in range(2))
    killed.deliver(follow(unbroken, 4000, rising))
    killed.restart()
    killed.choose_rounds()
    assert published(killed).items == ["i6", "i7"]
    assert killed.status() == unbroken.status()
    assert killed.campaign.ledger.round.owed == unbroken.campaign.ledger.round.owed


def test_guided_does_not_fall_behind_what_workers_play_during_its_turn(shop):
    driver = shop(strategy="guided")
    follow(driver, 300, rising)
    driver.deliver([reward(each, rising(each.items)) for each in ask(driver, 2000)])
    assert len(driver.choose_rounds()) == 1
    assert not driver.campaign.ledger.unseen.queued


def test_a_reward_counts_for_its_items_when_its_answer_is_gone(shop, registry, tmp_path):
    with (
        open_store(tmp_path / "live", create=True) as live,
        open_store(tmp_path / "copy", create=True) as copy,
    ):
        driver = shop(live, keep=5)
        copy_campaigns(live, copy, None)
        first, *_ = ask(driver, 20)
        driver.deliver([Listened(60)] * 2)
        driver.restart()
        for each in (driver, Driver(copy.campaign(None), registry, Clock())):
            each.deliver([reward(first, 1, id="x"), Reward("y", [1], first.id, first.items)])
            assert "name its items" in each.said["rejected"][0].reason
            assert (each.said["accepted"], each.status().best.items) == (["y"], first.items)


def test_a_group_that_a_change_brings_is_limited_too(shop):
    items = tuple(Item(name, group=name[0]) for name in ("a1", "a2", "b1", "b2"))
    limits = Constraint(group_limits={"a": 1, "b": 1})
    driver = shop(items=items, constraint=limits, per_group=1, plugin="group_greedy", horizon=3000)
    for name in ("n1", "n2", "n3"):
        change(driver, "add", name, group="n")
        driver.restart()
    sent = follow(driver, 3000, lambda ids: len(ids) / 10)
    assert max(sum(name[0] == "n" for name in each.items) for each in sent) == 1


@pytest.mark.parametrize("why", ["paused", "failed", "slow"])
def test_a_decision_that_is_ruled_out_is_replaced_without_the_strategy(shop, why):
    driver = shop()
    earlier = driver.deliver([repeated := Ask("web", "once", 1)]).answers[0][1].decision
    assert earlier.items == published(driver).items == ["i0"]
    if why == "paused":
        change(driver, "pause")
    change(driver, "retire", "i0")
    failure = Failure(driver.campaign.ledger.round.turn.number, PluginError("oops"))
    outcome = driver.commit(
        Batch(choice=failure if why == "failed" else None, strategy_is_slow=why == "slow")
    )
    assert outcome.decision.items == ["i1"]
    assert "ruled out" in driver.deliver([repeated]).answers[0][1].error


@pytest.mark.parametrize("changed_at", [1995, 2100])
def test_etc_explores_after_a_change_however_late(shop, changed_at):
    def worth(ids):
        alone = sum(
            {"i7": 0.4, "i3": 0.2, "i2": 0.18, "i0": 0.01, "i1": 0.01}.get(i, 0) for i in ids
        )
        return alone + 0.22 * bool({"i4", "i5", "i6"} & set(ids))

    driver = shop(constraint=Constraint(k=3), horizon=2000)
    follow(driver, changed_at, worth)
    change(driver, "retire", "i7")
    follow(driver, 3000, worth)
    assert (published(driver).phase, worth(published(driver).items)) == (
        "commit",
        pytest.approx(0.6),
    )


@pytest.mark.parametrize("failed", [False, True])
def test_a_flood_of_stray_sets_is_counted_and_not_kept(shop, monkeypatch, failed):
    for limit in (
        "strategies.tally.MOST_UNPLANNED",
        "campaign.state.observations.MOST_UNPLANNED",
        "campaign.state.observations.MOST_QUEUED",
    ):
        monkeypatch.setattr(f"cetcd.{limit}", 100)
    driver = shop(items=tuple(Item(f"i{n}") for n in range(40)), horizon=10**6)
    first, rng = published(driver), np.random.default_rng(0)
    driver.deliver([reward(first, 1)])
    if failed:
        change(driver, "retire", "i39")
    for _ in range(3):
        sets = [[f"i{n}" for n in rng.choice(39, 5, replace=False)] for _ in range(1000)]
        driver.deliver([Reward(None, [0.5], None, ids) for ids in sets])
        assert len(encode_ledger(driver.campaign.ledger)) < 15_000
        if not failed:
            change(driver, "horizon", value=Decimal(10**6))
            driver.choose_rounds()
    change(driver, "retire", "i38")
    driver.choose_rounds()
    memory = msgspec.msgpack.decode(driver.campaign.ledger.round.memory, type=Memory)
    assert (driver.status().rewards, memory.spent, memory.tallies[frozenset({0})].plays) == (
        3001,
        3001,
        1,
    )


def test_old_changes_are_summed_up_and_not_kept(shop):
    driver = shop(constraint=Constraint(budget=3), strategy="guided")
    changes = [Change("add", "z", Decimal(2)), Change("suspend", "i1"), Change("pin", "i2")]
    changes += [Change("reprice", "i3", Decimal(cost) / 100) for cost in range(200)]
    driver.deliver([ChangeMessage(None, each) for each in (*changes, Change("pause"))])
    before = driver.campaign.settings
    driver.restart()
    assert (driver.campaign.settings, driver.status().changes) == (before, 204)
    assert (before.paused, before.items[3].cost, len(driver.campaign.ledger.change_log.latest)) == (
        True,
        Decimal("1.99"),
        50,
    )


def test_under_keep_a_clients_ids_take_no_room_and_none_is_forgotten(shop):
    driver, asks, names = shop(keep=10, horizon=10**9), numbered_ids(), numbered_ids()
    sent = []
    for _ in range(300):
        [(_, answer)] = driver.deliver([asked := Ask("web", next(asks), 1)]).answers
        driver.deliver([told := reward(answer.decision, 1, id=next(names))])
        sent += [asked, told]
    driver.restart()
    rows = [driver.stored.database.run(f"SELECT * FROM {table}") for table in ("seen", "ranges")]
    assert [len(each) for each in rows] == [10, 2]
    replies = driver.deliver(sent)
    assert (len(replies.receipt.duplicate), driver.status().rewards) == (300, 300)
    assert not driver.campaign.ledger.assignments
    too_old = driver.deliver([reward(None, 0, replaces=sent[1].id)]).receipt
    assert "older than --keep" in too_old.rejected[0].reason


def test_corrections_and_parts_have_limits(shop):
    driver = shop(combine="sum", reward_range=(0, 10))
    [decision] = ask(driver)
    driver.deliver(
        [reward(decision, 6, id="x"), reward(decision, 5), reward(decision, *[0] * 10_000)]
    )
    driver.deliver([reward(None, 1, replaces="x")] * 101 + [reward(None, replaces="x")] * 2)
    reasons = [each.reason for each in driver.said["rejected"]]
    assert len(reasons) == 4
    for reason, words in zip(
        reasons, ["as a sum", "at most 10,000", "100 times", "already"], strict=True
    ):
        assert words in reason


@pytest.mark.parametrize(("typo", "meant"), [(3e7, 0), (1e15, 19.99)])
def test_a_typo_that_is_corrected_within_the_wait_leaves_no_trace(shop, typo, meant):
    driver = shop(strategy="guided", reward_range=ANY_REWARD, default_reward=0.0)
    [decision] = ask(driver)
    driver.deliver([reward(decision, typo, id="x"), reward(None, meant, replaces="x")])
    driver.deliver([Listened(60)] * 2)
    assert totals(driver) == (1, meant)


def test_a_commit_whose_reply_was_lost_is_known_even_if_it_pruned_itself(shop):
    driver = shop(keep=10)
    driver.deliver([reward(published(driver), 1)] * 3000, "reply is lost")
    assert driver.status().rewards == 3000


def test_a_daemons_open_answers_do_not_hold_up_a_round_when_python_takes_over(shop):
    driver = shop(default_reward=0.0, horizon=2000)
    ask(driver, 20)
    for _ in range(1500):
        decision = driver.request(Request(ask=1)).decision
        driver.request(Request(reward=reward(decision, rising(decision.items))))
        driver.choose_rounds()
    assert (decision.phase, decision.items) == ("commit", ["i6", "i7"])


def test_an_ask_that_is_cancelled_gets_no_default_and_plays_that_were_unasked_do(shop):
    driver, asked = shop(default_reward=0.25), Ask("web", "req", 5)
    opening = Reward("own", [], "own", ["i3"], unasked=3)
    click = Reward("click", [1], "own", ["i3"], unasked=3)
    driver.deliver([asked, msgspec.structs.replace(asked, cancel=True), click, opening])
    driver.deliver([Listened(60)] * 2 + [opening, Reward(None, [1], "own", None)])
    assert (*totals(driver), len(driver.said["answers"])) == (3, 0.75, 1)
    driver.deliver([Reward(None, [0.25], "own", None, replaces="click")])
    assert totals(driver) == (3, 0.5)
