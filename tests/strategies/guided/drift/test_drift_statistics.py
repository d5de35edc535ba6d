"""The drift test's statistics and the monitor's alarm, worked out number by number."""

import math

import numpy as np
import pytest

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import Constraint
from cetcd.strategies.guided.drift.monitor import Monitor
from cetcd.strategies.guided.drift.probes import begin_test
from cetcd.strategies.guided.drift.sequential_test import DriftTest, Probe
from cetcd.strategies.guided.model.evidence import Block
from cetcd.strategies.tally import Tally
from tests.strategies.guided.reference import ITEMS, LEADER, fitted

PROBE = frozenset({1, 2, 3})
OTHER = frozenset({0, 4, 5})


@pytest.mark.parametrize("model_noise", [0.001, 0.05])
def test_a_probe_is_compared_with_the_leaders_blocks_on_either_side(model_noise):
    blocks = [
        Block(3, LEADER, Tally(50, 0.9, 1.0)),  # from before the test
        Block(4, LEADER, Tally(10, 0.30, 0.09)),
        Block(4, PROBE, Tally(8, 0.41, 0.10)),
        Block(4, OTHER, Tally(8, 0.10, 0.50)),
        Block(5, LEADER, Tally(12, 0.36, 0.08)),
        Block(5, PROBE, Tally(24, 0.40, 0.20)),
        Block(6, PROBE, Tally(99, 0.99, 0.90)),  # in a round without the leader
        Block(7, LEADER, Tally(6, 0.26, 0.07)),
    ]
    test = DriftTest(LEADER, 3, model_noise, {PROBE: Probe(0.04, 0.0003, 8, 32)})
    lead = (8 * (0.41 - 0.33) + 24 * (0.40 - 0.31)) / 32
    pooled = (0.09 + 0.10 + 0.08 + 0.20 + 0.07) / (9 + 7 + 11 + 23 + 5)
    variance = max(pooled, model_noise) * (1 / 32 + 1 / 28)
    variance += (8 / 32 * 0.03) ** 2 + (24 / 32 * 0.05) ** 2
    expected = (lead / math.sqrt(variance), (lead + 0.04) / math.sqrt(variance + 0.0003))
    assert test.z_scores(blocks)[PROBE] == pytest.approx((*expected, 32))


@pytest.mark.parametrize("margin", [0.99, 1.01])
def test_the_monitor_raises_an_alarm_once_the_loss_is_twenty_times_a_tests_cost(margin):
    model, reference = fitted("level multiplies")
    reward = reference.reward(reference.means(reference.scoring([LEADER])[0]))
    level = reference.latent_mean[-1]
    floor = 0.1 + (max(0, level) - 0.1) * 10 / 1000
    fall = (floor - level) * reward
    cost = len(LEADER) * (1 + int(8 * reference.noise(reward) / fall**2)) * fall
    monitor = Monitor(0.1, margin * 20 * cost - 10 * fall, 990)
    assert fall > 0
    assert monitor.advance(model, LEADER, 1000) == pytest.approx(fall * (margin > 1), 1e-5)


def test_a_probe_starts_from_the_models_gap_and_its_inflated_variance(fit, rng):
    model, reference = fit
    test = begin_test(model, Catalogue(ITEMS, Constraint(k=3)), LEADER, 0.5, 11, rng)
    factor = min(1, 1 + reference.latent_mean[-1]) if reference.multiplies else 1
    inflation = math.sqrt(
        sum(reference.plays) / np.dot(reference.plays, [s == LEADER for s in reference.sets])
    )
    assert all(any(item not in items for items in test.probes) for item in LEADER)
    for items, probe in test.probes.items():
        scores = reference.scoring([LEADER, items])
        leaders, own = map(reference.reward, reference.means(scores))
        variance = reference.covariance(scores[0] - scores[1]) * reference.slope(own) ** 2
        assert probe.gap == pytest.approx(factor * (leaders - own), abs=1e-6)
        assert probe.gap_variance == pytest.approx(factor**2 * variance * inflation, rel=1e-4)
