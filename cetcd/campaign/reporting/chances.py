"""Makes the chances of the listed sets agree with their intervals."""

from __future__ import annotations

import math
from itertools import permutations

import numpy as np
from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.estimates import STANDARD_ERRORS, Estimate
from cetcd.strategies.chances import chances_of

# A strategy's chances are not used if they contradict the intervals by more than this.
TOLERANCE = 0.05


def with_chances(listed: list[Estimate], settings: Settings) -> list[Estimate]:
    """The estimates with chances that add up to 1, or with none where too little is known.

    The strategy's own chances are kept if it gave all of them, and later rewards have not refuted
    them. A set that is clearly better than another never has the smaller chance.
    """
    if len(listed) < 2:
        return [replace(each, chance=None) for each in listed]
    pairs = [
        (first, second)
        for first, second in permutations(range(len(listed)), 2)
        if is_clearly_better(listed[first], listed[second], minimize=settings.minimize)
    ]
    chances = [each.chance or 0.0 for each in listed]
    is_refuted = any(chances[worse] > chances[better] + TOLERANCE for better, worse in pairs)
    if is_refuted or not math.isclose(sum(chances), 1):
        chances = _by_intervals(listed, settings)
    if not chances:
        return [replace(each, chance=None) for each in listed]
    for better, worse in pairs:  # The relation is transitive, so one pass is enough.
        chances[worse] = min(chances[worse], chances[better])
    whole = sum(chances)
    return [replace(each, chance=own / whole) for each, own in zip(listed, chances, strict=True)]


def is_clearly_better(first: Estimate, second: Estimate, *, minimize: bool) -> bool:
    """Whether the first set's interval is wholly on the better side, and it fails no more often."""
    if first.failed * (second.plays + second.failed) > second.failed * (first.plays + first.failed):
        return False
    low, high = (first, second) if minimize else (second, first)
    return low.interval[1] < high.interval[0]


def _by_intervals(listed: list[Estimate], settings: Settings) -> list[float]:
    """The chances if the means are independent normals, or none if an interval says nothing."""
    if any(each.mean is None or each.interval == settings.reward_range for each in listed):
        return []
    means = np.array([each.mean for each in listed], float)
    half_widths = np.abs(np.array([each.interval for each in listed]).T - means).max(axis=0)
    if not settings.capabilities.screens_rewards:  # It takes a failed play for the worst reward.
        shares = np.array([each.failed / (each.plays + each.failed) for each in listed])
        means += shares * (settings.reward_range[settings.minimize] - means)
    variances = np.diag((half_widths / STANDARD_ERRORS) ** 2)
    return chances_of(-means if settings.minimize else means, variances)
