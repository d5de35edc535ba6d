"""The probability that segments depart from their cohort, worked out from the single rewards."""

import math

import numpy as np
import pytest

from cetcd.problem.context import mark
from cetcd.strategies.guided.segments.contrasts import Contrasts
from cetcd.strategies.tally import Tally
from tests.strategies.guided.reference import log_density

PHONE, TABLET, DESKTOP, WATCH = (mark(("device", v)) for v in ("phone", "tablet", "desktop", "w"))
SETS = [frozenset(items) for items in [(0, 1), (0, 2), (1, 3), (2, 3), (0, 4)]]


def rewards_of(taste, level):
    """By set and device. Phones like item 0 more by `taste`, and every set more by `level`."""
    return {
        items: {
            device: 0.1 * sum(items)
            + (device == PHONE) * (taste * (0 in items) + level)
            + 0.2 * np.sin(device % 7 + place + 2.3 * np.arange(plays + 3 * place))
            for device, plays in [(PHONE, 8), (TABLET, 5), (DESKTOP, 20)]
        }
        for place, items in enumerate(SETS)
    }


def sum_of_squares(values):
    return len(values) * np.var(values)


def probability_by_dense_formulas(rewards, have_left, to_come):
    by_set = [np.concatenate(list(rewards[items].values())) for items in SETS]
    everything = np.concatenate(by_set)
    spread = everything.var()
    pooled = (sum(map(sum_of_squares, by_set)) + spread) / (len(everything) - len(SETS) + 1)
    ours = [rewards[items][PHONE] for items in SETS]
    rest = [np.append(rewards[items][TABLET], rewards[items][DESKTOP]) for items in SETS]
    contrasts = np.array([a.mean() - b.mean() for a, b in zip(ours, rest, strict=True)])
    weights = np.array([1 / (1 / len(a) + 1 / len(b)) for a, b in zip(ours, rest, strict=True)])

    noises = [(sum_of_squares(values) + 2 * pooled) / (len(values) + 1) for values in by_set]
    alike = np.diag(noises / weights)
    level = alike + [[spread / 4 + a.mean() * b.mean() / 16 for a in by_set] for b in by_set]
    tastes = spread * np.array([[len(a & b) / 2 + (a == b) / 10 for a in SETS] for b in SETS])
    sizes = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1]
    odds = 0.15 / 3 / 2
    hypotheses = [(1, alike), (odds, level)]
    hypotheses += [((odds + 8 * have_left / 3) / 5, level + size**2 * tastes) for size in sizes]
    lone = 4 * max(spread, np.var([values.mean() for values in by_set]))
    for item in range(5):
        has_item = [item in items for items in SETS]
        departure = lone * np.outer(has_item, has_item)
        hypotheses += [(odds / 10, alike + departure), (odds / 10, level + departure)]
    sizes += [2] * 10
    posterior = np.array([prior * math.exp(log_density(contrasts, c)) for prior, c in hypotheses])
    posterior /= posterior.sum()

    cells = [values for row in rewards.values() for values in row.values()]
    noise = (sum(map(sum_of_squares, cells)) + 3 * spread) / (len(everything) - len(cells) + 3)
    if np.average(contrasts, weights=weights) ** 2 > 4 * noise:
        return 1 - posterior[0]
    least = 0.3 * math.sqrt(5 / (sum(map(len, ours)) * to_come))
    return sum(p for p, size in zip(posterior[2:], sizes, strict=True) if size > least)


@pytest.mark.parametrize(("have_left", "to_come"), [([], 7), ([WATCH], 7), ([], 0.1)])
@pytest.mark.parametrize(("taste", "level"), [(0, 0), (0.12, 0), (0.3, 0), (0, 0.1), (0, 0.5)])
def test_the_probability_of_a_departure(taste, level, have_left, to_come):
    rewards = rewards_of(taste, level)
    cells = {
        items: {frozenset({device}): Tally.of(values) for device, values in row.items()}
        for items, row in rewards.items()
    }
    contrasts = Contrasts(cells, have_left, to_come)
    expected = probability_by_dense_formulas(rewards, len(have_left), to_come)
    assert contrasts.probability(PHONE) == pytest.approx(expected, rel=1e-5)
    assert (PHONE in contrasts.departing_marks()) == (expected > 1 / 3)
