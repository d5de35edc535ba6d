"""The engine with no socket, on a clock that the test moves."""

import pytest

from cetcd import Constraint, InputError
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.running.assigning import open_decisions
from cetcd.engine.batch import Batch
from cetcd.engine.direct import DirectEngine
from cetcd.engine.engine import Engine
from cetcd.engine.strategy_runner import StrategyRunner
from cetcd.protocol.messages import Ask, Listened
from cetcd.protocol.reward import Reward
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Unavailable
from cetcd.store.requests import Request, Requests
from cetcd.store.store import store_in_memory
from tests.support.engines import Clock
from tests.support.problems import items

WEEK = 7 * 24 * 3600
ASK = Request(ask=1)


@pytest.fixture
def shop(registry):
    """A campaign's record, and on one clock its engine as a command and as a daemon have it."""
    with store_in_memory() as store:

        def made(**settings):
            stored = store.create(
                Settings(items=items(1, 1), constraint=Constraint(k=1), **settings)
            )
            clock = Clock()
            return stored, clock, DirectEngine(stored, registry, clock), Engine(stored, clock)

        yield made


def tell(value, decision=None, id=None):
    return Request(reward=Reward(id, [value], decision, None))


def test_a_local_decision_waits_as_long_as_it_takes_where_a_workers_does_not(shop):
    stored, clock, direct, daemon = shop(default_reward=0.0)
    direct.send(ASK)
    daemon.handle(Batch([Ask("web", None, 3)]))
    clock.now += WEEK
    assert daemon.handle(Batch([Listened(60)] * 2, with_status=True)).status.rewards == 3
    assert daemon.carry_out(tell(1)).reward
    assert stored.status().rewards == 4


def test_with_a_wait_it_gets_the_default_but_a_workers_is_left_to_the_daemon(shop, registry):
    stored, clock, direct, daemon = shop(default_reward=0.25, wait=10)
    DirectEngine(stored, registry).choose_rounds()
    assert daemon.handle(Batch([Ask("web", None, 3)])).needs_clock
    direct.send(ASK)
    clock.now += 9
    assert direct.status().rewards == 0
    clock.now += 2
    assert (direct.status().rewards, direct.status().mean) == (1, 0.25)


def test_it_stays_open_when_later_plays_have_long_overtaken_it(shop):
    stored, _, direct, _ = shop(keep=10)
    slow = direct.send(ASK).decision
    for _ in range(1000):
        direct.send(tell(0, direct.send(ASK).decision.id))
    assert open_decisions(stored.load()) == [f"{slow.id} {{a}}"]
    direct.send(tell(1))
    with pytest.raises(InputError, match="no decision is open"):
        direct.send(tell(1))


def test_a_stored_ask_waits_for_the_strategy_and_stored_copies_count_once(shop, registry):
    stored, _, _, daemon = shop()
    table, reward = Requests(stored.database), Request(reward=Reward("x", [1], None, ["a"]))
    ask, *rewards = table.submit(stored.number, [ASK, reward, reward])
    outcome = daemon.handle(Batch(with_requests=True))
    assert (table.collect(ask), [bool(table.collect(t).reward) for t in rewards]) == (
        None,
        [True, False],
    )
    daemon.handle(Batch(choice=StrategyRunner(registry).choose(outcome.turn, outcome.settings)))
    assert table.collect(ask).decision.items == ["a"]


def test_a_reward_that_is_on_disk_is_not_reported_as_failed(shop, monkeypatch):
    def choice_is_not_stored(self, ledger):
        if not ledger.round.turn:
            raise Unavailable("the disk is full")

    stored, _, direct, _ = shop(horizon=2)
    for _ in range(2):
        decision = direct.send(ASK).decision
        monkeypatch.setattr(CampaignStore, "checkpoint", choice_is_not_stored)
        assert direct.send(tell(1, decision.id)).reward
        monkeypatch.undo()
    assert stored.load().ledger.round.turn
    assert (direct.send(ASK).decision.phase, stored.status().rewards) == ("commit", 2)
