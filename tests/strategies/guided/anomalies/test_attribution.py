"""Which sets are prone to incidents, against a sum over every combination of prone sets."""

import math
from itertools import product

import numpy as np
import pytest

from cetcd.strategies.guided.anomalies.attribution import attribute, excess_rates
from cetcd.strategies.guided.anomalies.incidents import Incidents
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.tally import Tally

A, B, C, D = (frozenset({item}) for item in range(4))


def rates_of(counts):
    """`counts` are each set's incidents and plays. The result is by the sets' places."""
    return excess_rates(
        {place: plays for place, (_, plays) in enumerate(counts)},
        {place: incidents for place, (incidents, _) in enumerate(counts)},
    )


def by_enumeration(counts):
    rates = 1 / (1 + np.exp(-np.linspace(-12, 4, 65)))
    slab = 0.7 * np.sqrt(rates * (1 - rates)) / np.sqrt(rates * (1 - rates)).sum()
    slab[-1] += 0.3
    likelihoods = [
        rates**incidents * (1 - rates) ** (plays - incidents) for incidents, plays in counts
    ]
    shares = {0: 0.6, 0.003: 0.1, 0.03: 0.1, 0.1: 0.1, 0.3: 0.05, 0.6: 0.05}
    whole, common, prone = 0.0, 0.0, np.zeros(len(counts))
    for step, share, flags in product(range(53), shares, product([0, 1], repeat=len(counts))):
        weight = shares[share] * math.prod(
            share * np.average(own[step + 2 :], weights=slab[step + 2 :])
            if flag
            else (1 - share) * own[step]
            for flag, own in zip(flags, likelihoods, strict=True)
        )
        whole += weight
        common += weight * rates[step]
        prone += weight * np.array(flags)
    return prone / whole, common / whole


@pytest.mark.parametrize(
    "counts",
    [
        [(0, 60), (3, 3), (0, 2)],
        [(3, 60), (2, 4), (0, 9)],
        [(3, 60), (5, 7), (0, 9)],
        [(30, 100), (0, 40), (1, 30)],
        [(30, 100), (0, 4), (0, 3)],
    ],
)
def test_the_prone_sets_and_their_rates(counts):
    probabilities, common = by_enumeration(counts)
    expected = {
        place: (incidents / plays - common) / (1 - common)
        for place, (incidents, plays) in enumerate(counts)
        if probabilities[place] > 0.5 and incidents > 1
    }
    assert rates_of(counts) == pytest.approx(expected)


def test_one_failure_is_never_enough_unless_many_sets_fail():
    assert rates_of([(0, 10_000), (1, 1), (0, 3)]) == {}
    assert rates_of([(0, 100), *[(1, 1)] * 6, (0, 3)]).keys() == set(range(1, 7))


def test_failures_at_a_common_rate_make_no_set_prone():
    assert rates_of([(5000, 100_000), (540, 10_000), (9, 100), (2, 8), (1, 1), (1, 1)]) == {}


def test_a_prone_set_is_worth_its_expected_reward_but_no_less_than_the_floor():
    evidence = Evidence()
    for items, plays, mean in [(A, 5000, 10.0), (B, 900, 11.0), (C, 20, 6.0)]:
        evidence.add(items, Tally(plays, mean, 0.01 * plays), None)
    incidents = {B: Incidents(failures=Tally(100)), D: Incidents(low=Tally(3, -1e9))}
    imputed = attribute(evidence, incidents, worst=1).imputed
    assert imputed.shifts == {B: pytest.approx(0.1 * (1 - 11), rel=0.01)}
    assert imputed.sets == {D: Tally(12, 6 - (11 - 6) / 2)}
