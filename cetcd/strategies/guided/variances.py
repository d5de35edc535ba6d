"""Learns a variance from the rewards, a step at a time."""

from __future__ import annotations

import math


def stepped(variance: float, usual: float, found: float, expected: float, *, doubt: float) -> float:
    """A step of Fisher scoring on its logarithm, which may stray from the usual by about `doubt`.
    `found` is how much the rows vary in its way, and `expected` how much they would if it were
    right."""
    slope = (found - expected) / 2 - math.log(variance / usual) / doubt**2
    step = slope / (expected / 2 + 1 / doubt**2)
    return float(variance * math.exp(min(max(step, -0.7), 0.7)))
