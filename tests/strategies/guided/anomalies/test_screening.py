"""The screen parts the plays into usual rewards and incidents, and loses or doubles none."""

from collections import defaultdict
from functools import reduce

import msgspec
import numpy as np
import pytest

from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.rounds import Revision
from cetcd.strategies.tally import Correction, Tally

SETS = [frozenset({item}) for item in range(4)]
FAILURE = Tally(1, 50.0, failures=Tally(1, 50.0))


def tally_of(values):
    return reduce(Tally.joined, [FAILURE if v is None else Tally.listing([v]) for v in values])


def learn(memory, rewards):
    observations = {items: tally_of(values) for items, values in rewards.items()}
    memory.learn(observations, {memory.rounds: observations}, {})


@pytest.mark.parametrize("seed", range(10))
def test_each_play_is_kept_once_through_corrections_and_restarts(seed):
    rng = np.random.default_rng(seed)

    def draw():
        kind = rng.choice(4, p=[0.9, 0.04, 0.03, 0.03])
        return [rng.normal(50, 3), None, rng.normal(5e4, 9), rng.normal(-5e4, 9)][kind]

    memory = Memory()
    rounds = []
    for _ in range(60):
        rounds.append({SETS[rng.integers(4)]: [draw() for _ in range(rng.integers(1, 9))]})
        learn(memory, rounds[-1])
        [(items, values)] = rounds[index := int(rng.integers(len(rounds)))].items()
        correction = Correction(tally_of(values[:1]), tally_of([new := draw()]))
        values[0] = new
        memory.revise(Revision({items: correction}, by_round={index: {items: correction}}))
        memory = msgspec.msgpack.decode(msgspec.msgpack.encode(memory), type=Memory)

    by_set = defaultdict(list)
    for [(items, values)] in map(dict.items, rounds):
        by_set[items] += values
    for items, values in by_set.items():
        earned = [value for value in values if value is not None]
        tally = memory.tally(items)
        assert (tally.plays, tally.failed) == (len(values), values.count(None))
        assert tally.earned.mean == pytest.approx(np.mean(earned), abs=1e-3)
    assert memory.spent == sum(map(len, by_set.values()))


def test_the_model_sees_nothing_of_a_wild_reward_that_came_first():
    dirty, clean = Memory(), Memory()
    learn(dirty, {SETS[0]: [1e9, None]})
    for memory in (dirty, clean):
        learn(memory, {SETS[0]: [50.0, 52.0], SETS[1]: [44.0, 47.0]})
    assert dirty.evidence.tallies() == clean.evidence.tallies()
    assert dirty.evidence.bounds == clean.evidence.bounds


def test_a_batch_of_penalties_is_set_aside_whole():
    learn(memory := Memory(), {SETS[0]: [50.0, 52.0, 44.0, 47.0]})
    learn(memory, {SETS[1]: [-1e6] * 25})
    assert (list(memory.evidence.tallies()), memory.tally(SETS[1]).plays) == ([SETS[0]], 25)


def test_plays_of_no_known_round_are_evidence_but_no_time():
    (memory := Memory()).learn({SETS[0]: Tally(9000, 0.5, 90)}, {}, {})
    learn(memory, {SETS[1]: [0.4, 0.6]})
    assert (memory.spent, memory.plays, memory.evidence.total.plays) == (2, 9002, 9002)
