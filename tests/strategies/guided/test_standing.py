"""What guided tells status."""

from itertools import combinations

import numpy as np
import pytest

from benchmarks import worlds
from cetcd.campaign.reporting.estimates import interval
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.standing import rewards_and_gap_covariance
from cetcd.strategies.learner import Learner
from cetcd.strategies.tally import Tally
from tests.strategies.guided.reference import ALL_SETS, LEADER
from tests.strategies.guided.simulated import (
    GUIDED,
    exact_tallies,
    task_for,
)


def test_contributions_match_what_each_item_adds():
    effects = np.linspace(0.02, 0.2, 8)
    world = worlds.pick(3, 8, lambda items: effects[items].sum(), worlds.audience(400))
    sets = [*combinations(range(8), 2), *combinations(range(8), 3)]
    learner = Learner(GUIDED, task_for(world, horizon=20_000))
    standing = learner.advance(exact_tallies(world, sets, 20, 0.0005)).standing
    assert next(iter(standing.ranking)) == {5, 6, 7}
    assert standing.contributions == pytest.approx(effects.tolist(), abs=0.02)


@pytest.mark.parametrize(("plays", "chance"), [(3, 0.5), (20, 0.05), (300, 0.01), (5000, 0.3)])
def test_the_interval_holds_the_true_mean_of_clicks(plays, chance):
    """The coverage is summed over the binomial distribution."""
    coverage = 0
    log_probability = plays * np.log1p(-chance)
    for clicks in range(plays + 1):
        mean = clicks / plays
        low, high = interval(Tally(plays, mean, clicks * (1 - mean)), (0, 1))
        coverage += np.exp(log_probability) * (low <= chance <= high)
        if clicks < plays:
            log_probability += np.log((plays - clicks) / (clicks + 1) * chance / (1 - chance))
    assert 0.9 < coverage < 1 + 1e-6


@pytest.mark.parametrize("pending", [{}, {LEADER: 3}])
def test_the_gaps_that_status_shows_have_the_posteriors_covariance_inflated(fit, pending):
    model, reference = fit
    sets = [LEADER, *ALL_SETS[-5:]]
    rewards, found = rewards_and_gap_covariance(model, Memory(pending=pending), sets)
    gaps = reference.scoring(sets) - reference.scoring([LEADER])
    inflation = 2.5 if pending and model.level.moves else 1.5
    expected = (inflation * reference.slope(rewards[0])) ** 2 * reference.covariance(gaps)
    assert found == pytest.approx(expected, abs=1e-6 * expected.max())
