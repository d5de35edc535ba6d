"""The budget for trials, their turns, and second looks."""

import msgspec
import numpy as np
import pytest

from benchmarks import worlds
from cetcd.strategies.guided.acquisition.turns import in_turns
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.strategies.guided.simulated import (
    GUIDED,
    SMALL,
    A,
    B,
    C,
    exact_tallies,
    rounds,
    task_for,
)


def test_trials_that_keep_promising_in_vain_are_given_up():
    """On the same evidence, a learner that has lost much by trials needs more plays to try on."""
    effects = np.linspace(0.05, 0.15, 20)
    world = worlds.pick(4, 20, lambda items: effects[items].sum(), worlds.audience(1))
    sets = [{(first + step) % 20 for step in (0, 1, 3, 7)} for first in range(20)]
    observations = exact_tallies(world, sets, 1000, 0.003)
    observations |= exact_tallies(world, [{16, 17, 18, 19}], 5000, 0.003)

    def fewest_plays_left_for_a_trial(lost):
        for left in (2**power for power in range(30)):
            task = task_for(world, horizon=25_000 + left)
            learner = Learner(GUIDED, task, msgspec.msgpack.encode(Memory(trial_cost=lost)))
            if learner.advance(observations).phase == "explore":
                return left
        pytest.fail("no horizon was long enough for a trial")

    assert fewest_plays_left_for_a_trial(lost=1e6) >= 2 * fewest_plays_left_for_a_trial(lost=0.0)


def test_what_trials_give_up_is_charged():
    learner = Learner(GUIDED, task := task_for(SMALL, horizon=10_000))
    rounds(task, SMALL, 15, learner=learner)
    assert msgspec.msgpack.decode(learner.saved(), type=Memory).trial_cost > 0


def test_an_item_that_a_few_misses_have_hidden_gets_a_second_look():
    effects = np.array([0.2, 0.3, 0.28, 0.26, 0.5])
    world = worlds.pick(1, 5, lambda items: effects[items].sum(), worlds.audience(1))
    learner = Learner(GUIDED, task_for(world, horizon=100_000))
    clicks = {0: (400, 80), 1: (8000, 2400), 2: (3000, 840), 3: (2000, 520), 4: (10, 0)}
    observations = {
        frozenset({i}): Tally.of([1] * k + [0] * (n - k)) for i, (n, k) in clicks.items()
    }
    assert frozenset({4}) in learner.advance(observations).plays


def test_trials_take_short_turns_between_the_leaders():
    rounds = list(in_turns({B: 7, C: 2, A: 50}, A, 4))
    assert rounds == [{A: 4, B: 4}, {A: 3, C: 2, B: 2}, {A: 1, B: 1}, {A: 1}]
