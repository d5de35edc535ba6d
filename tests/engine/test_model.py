"""Random histories, against a plain model.

Two engines get the same messages. The `calm` one gets each in a commit of its own. The `rough` one
gets them in any grouping, through failed commits, lost replies and restarts, and must reply alike.
"""

import re
import statistics
import tempfile
from contextlib import ExitStack
from decimal import Decimal
from itertools import count
from pathlib import Path
from unittest import mock

import msgspec
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from cetcd import Constraint
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.export import export_lines
from cetcd.imports.layout import open_log
from cetcd.imports.reading import read_log
from cetcd.plugin.registry import discover
from cetcd.protocol.change import Change
from cetcd.protocol.messages import Ask, ChangeMessage, Listened
from cetcd.protocol.reward import Reward
from cetcd.store.requests import Request
from cetcd.store.store import store_in_memory
from cetcd.strategies.etc import Memory
from tests.engine.model import Answer, Model, Report
from tests.support.engines import Clock, Driver
from tests.support.problems import items

WAIT = 2
REGISTRY = discover()
COMBINATIONS = {None: None, "sum": sum, "max": max, "mean": statistics.fmean}

numbers = st.sampled_from([0.0, 1.0, 2.5, 7.0])
picks = st.integers(0, 1000)
bodies = st.one_of(
    st.fixed_dictionaries({"values": st.lists(numbers, min_size=1, max_size=3)}),
    st.fixed_dictionaries({"values": st.lists(numbers, min_size=1, max_size=1)}),
    st.fixed_dictionaries({"values": st.just([2.5]), "mean_of": st.integers(2, 4)}),
    st.just({"values": [], "failed": True}),
)
changes = st.one_of(
    st.builds(
        Change, st.sampled_from(["suspend", "restore", "pin", "unpin"]), st.sampled_from("abc")
    ),
    st.builds(Change, st.just("k"), st.none(), st.sampled_from([1, 2]).map(Decimal)),
    st.builds(Change, st.sampled_from(["pause", "resume", "resume"])),
)


def recent(things, pick):
    things = list(things)
    return things[-1 - pick % min(len(things), 6)]


def plays_of(body):
    return [None] if body.get("failed") else body["values"] * body.get("mean_of", 1)


class Histories(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack, self.ids = ExitStack(), map("m{}".format, count())

    @initialize(
        default=st.sampled_from([None, 0.5, 0.5]),
        combine=st.sampled_from([None, None, *COMBINATIONS]),
        incumbent=st.sampled_from([None, ("a",)]),
    )
    def begin(self, default, combine, incumbent):
        self.stack.enter_context(mock.patch("secrets.token_hex", return_value="same"))
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.clock, self.model = Clock(), Model(WAIT, default, COMBINATIONS[combine])
        made = Settings(
            items=items(1, 1, 1),
            constraint=Constraint(k=2),
            horizon=20,
            reward_range=(0, 1000),
            wait=WAIT,
            default_reward=default,
            combine=combine,
            incumbent=incumbent,
            incumbent_share=0.5,
        )
        self.calm, self.rough, self.mirror = (
            Driver(self.stack.enter_context(store_in_memory()).create(made), REGISTRY, self.clock)
            for _ in range(3)
        )
        self.unsent, self.sent = [], []
        self.choose_rounds()

    def teardown(self):
        with self.stack:
            if hasattr(self, "mirror"):
                self.export()

    def send(self, message):
        """The calm engine's replies."""
        if isinstance(message, Ask) and not self.calm.campaign.decision:
            self.choose_rounds()
        self.unsent.append(message)
        return self.calm.deliver([message])

    def report(self, reward, report, old=None):
        """Have it counted if the model says that it can be, and refused if not."""
        model = self.model
        if report.answer and model.combine and (reward.decision or old):
            report.part = not reward.failed
            others = [each for each in model.of(report.answer) if each is not old]
            failed = any(each.values == [None] for each in others)
            if reward.mean_of or failed or (reward.failed and model.parts(report.answer, but=old)):
                assert self.send(reward).receipt.rejected
                return
        assert self.send(reward).receipt.accepted == [reward.id]
        self.sent.append(reward)
        if old:
            vars(old).update(vars(report))
        else:
            model.reports.append(report)
        model.by_id[reward.id] = old or report

    @rule(plays=st.integers(1, 3), asks=st.integers(1, 3))
    def ask(self, plays, asks):
        for _ in range(asks):
            [(_, answer)] = self.send(ask := Ask("web", next(self.ids), plays)).answers
            assert bool(answer.decision) != self.calm.campaign.settings.paused
            if decision := answer.decision:
                assert self.fits(decision.items)
                self.model.answers[decision.id] = Answer(
                    tuple(decision.items), decision.plays, False
                )
                self.sent.append(ask)

    @precondition(lambda self: not self.calm.campaign.settings.paused)
    @rule(plays=st.integers(1, 3))
    def ask_locally(self, plays):
        self.choose_rounds()
        ours, theirs = (
            each.request(Request(ask=plays)).decision for each in (self.calm, self.rough)
        )
        assert ours == theirs
        self.model.answers[ours.id] = Answer(tuple(ours.items), ours.plays, True)

    @precondition(lambda self: self.model.answers)
    @rule(pick=picks, body=bodies)
    def reward(self, pick, body):
        name, answer = recent(self.model.answers.items(), pick)
        reward = Reward(next(self.ids), decision=name, items=None, **body)
        self.report(reward, Report(answer.items, answer, plays_of(body)))

    @rule(ids=st.sampled_from(["a", "b", "ab"]), value=numbers)
    def reward_by_items(self, ids, value):
        answer = self.model.longest_waiting(tuple(ids))
        self.report(
            Reward(next(self.ids), [value], None, list(ids)), Report(tuple(ids), answer, [value])
        )

    @precondition(lambda self: self.calm.campaign.decision)
    @rule(value=numbers)
    def follow(self, value):
        decision = self.calm.campaign.as_message(self.calm.campaign.decision)
        values = [value] * decision.plays
        reward = Reward(next(self.ids), values, decision.id, None)
        self.report(reward, Report(tuple(decision.items), None, values))

    @precondition(lambda self: self.model.by_id)
    @rule(pick=picks, body=bodies)
    def correct(self, pick, body):
        name, old = recent(self.model.by_id.items(), pick)
        reward = Reward(next(self.ids), decision=None, items=None, replaces=name, **body)
        self.report(reward, Report(old.items, old.answer, plays_of(body)), old)

    @precondition(lambda self: self.model.by_id and self.model.answers)
    @rule(pick=picks, other=picks, value=numbers)
    def move_to_another_play(self, pick, other, value):
        name, old = recent(self.model.by_id.items(), pick)
        decision, answer = recent(self.model.answers.items(), other)
        reward = Reward(next(self.ids), [value], decision, None, replaces=name)
        self.report(reward, Report(answer.items, answer, [value]), old)

    @precondition(lambda self: self.model.by_id)
    @rule(pick=picks)
    def withdraw(self, pick):
        name, old = recent(self.model.by_id.items(), pick)
        receipt = self.send(Reward(None, [], None, None, replaces=name)).receipt
        assert bool(receipt.rejected) == (not old.values)
        old.values = []

    @precondition(lambda self: self.model.answers)
    @rule(pick=picks, value=numbers)
    def tell_and_undo(self, pick, value):
        self.commit()
        name, answer = recent(self.model.answers.items(), pick)
        if not any(None in report.values for report in self.model.of(answer)):
            for driver in (self.calm, self.rough):
                driver.request(Request(reward=Reward(None, [value], name, None)))
                driver.request(Request(undo=True))

    @precondition(lambda self: self.sent)
    @rule(pick=picks)
    def send_again(self, pick):
        replies = self.send(message := recent(self.sent, pick))
        if isinstance(message, Reward):
            assert replies.receipt.duplicate == [message.id]
        elif decision := replies.answers[0][1].decision:
            assert decision.id in self.model.answers
            assert self.fits(decision.items)

    @rule(change=changes)
    def change(self, change):
        self.send(ChangeMessage(next(self.ids), change))

    @rule(ticks=st.integers(1, 3))
    def listen(self, ticks):
        for _ in range(ticks):
            self.send(Listened(1))
            self.model.time_passes(local=False)
            self.model.close_what_is_due()

    @rule(ticks=st.integers(1, 3))
    def sleep(self, ticks):
        self.commit()
        for _ in range(ticks):
            self.clock.now += 1
            self.model.time_passes(local=True)
        self.send(Listened(0))
        self.model.close_what_is_due()

    @rule()
    def choose_rounds(self):
        self.commit()
        assert self.calm.choose_rounds() == self.rough.choose_rounds()

    @rule(trouble=st.sampled_from([None, "fails", "reply is lost", "restart"]))
    def commit(self, trouble=None):
        batch, self.unsent = self.unsent, []
        self.rough.deliver(batch, trouble)
        assert self.rough.said == self.calm.said
        assert self.rough.status() == self.calm.status()

    @rule()
    def export(self):
        """Into itself, and into a campaign that has had all the earlier exports."""
        self.commit()
        stored, file = self.rough.stored, self.folder / "export.jsonl"
        lines = export_lines(stored.entries, self.rough.campaign, stored.number)
        file.write_bytes(msgspec.json.Encoder().encode_lines([line for line, _ in lines]))
        if not re.search(rb'"kind":"(reward|failed|replaced|withdrawal)"', file.read_bytes()):
            assert self.rough.status().rewards == 0
            return
        [piece] = read_log(open_log(file, {}, None), self.rough.campaign.settings).pieces({})
        history = Request(history=piece)
        position = self.rough.campaign.ledger.position
        assert self.rough.request(history).counted == 0
        assert self.rough.campaign.ledger.position == position
        self.mirror.request(history)
        ours, theirs = self.rough.status(), self.mirror.status()
        assert (theirs.rewards, theirs.imported) == (ours.rewards, ours.rewards)
        assert (theirs.mean, theirs.failed) == (pytest.approx(ours.mean), ours.failed)

    def fits(self, ids):
        today = self.calm.campaign.settings
        states = {item.id: today.state_of(number) for number, item in enumerate(today.items)}
        return len(ids) <= today.constraint.k and all(
            state != ("suspended" if name in ids else "pinned") for name, state in states.items()
        )

    @invariant()
    def status_is_the_models(self):
        (counted, waiting), status = self.model.plays(), self.calm.status()
        plays = [value for values in counted.values() for value in values]
        rewards = [value for value in plays if value is not None]
        assert (status.rewards, status.failed) == (len(rewards), [*plays, *waiting].count(None))
        assert status.waiting == len(waiting) - waiting.count(None)
        assert status.mean == (pytest.approx(statistics.fmean(rewards)) if rewards else None)
        assert status.playing is None or self.fits(status.playing)
        assert status.playing is not None or not status.paused
        stretches = self.calm.campaign.ledger.totals.timeline.bins
        assert sum(stretch.plays for stretch in stretches) == len(rewards)

    @invariant()
    def the_strategy_is_told_the_same(self):
        ledger, catalogue = self.calm.campaign.ledger, self.calm.campaign.catalogue
        memory = ledger.round.turn.memory if ledger.round.turn else ledger.round.memory
        known = ledger.with_unseen(msgspec.msgpack.decode(memory, type=Memory).tallies, others=True)
        assert {
            tuple(catalogue.ids(s)): (t.plays, t.mean) for s, t in known.items() if t.plays
        } == {
            ids: (
                len(values),
                pytest.approx(statistics.fmean(value or 0 for value in values), abs=1e-9),
            )
            for ids, values in self.model.plays()[0].items()
            if values
        }


TestHistories = Histories.TestCase
TestHistories.settings = settings(max_examples=60, stateful_step_count=60)
