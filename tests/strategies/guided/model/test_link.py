"""The range of the rewards, as it is inferred from means and variances."""

import pytest

from cetcd.strategies.guided.model.link import widened_range
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.strategies.guided.simulated import GUIDED, SMALL, task_for


@pytest.mark.parametrize("sign", [1, -1])
def test_the_range_of_rare_clicks_is_exact(sign):
    plays = 10**9
    bounds = widened_range((0.0, 0.0), [Tally(plays, sign / plays, 1 - 1 / plays)])
    assert bounds == pytest.approx(sorted([0, sign]))


@pytest.mark.parametrize("mean", [0.0, 1e-17, -1e-17])
def test_rewards_that_cancel_give_a_range_on_both_sides(mean):
    assert widened_range((0.0, 0.0), [Tally(4, mean, 4 * 0.5**2)]) == pytest.approx((-0.5, 0.5))


@pytest.mark.parametrize("rewards", [[1, -1], [0.1, 0.2, -0.3]])
def test_rewards_that_cancel_leave_the_model_usable(rewards):
    observations = {frozenset({item}): Tally.of(rewards) for item in range(10)}
    learner = Learner(GUIDED, task_for(SMALL, reward_range=(-1, 1)))
    learner.advance({})
    standing = learner.advance(observations, by_round={0: observations}).standing
    assert all(0.01 < error < 2 for error in standing.errors)
    assert standing.contributions == pytest.approx([standing.contributions[0]] * 10, abs=1e-6)
