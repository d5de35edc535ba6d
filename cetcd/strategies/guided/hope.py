"""How good a set might be: its prediction, raised by as much doubt as is worth resolving."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.model import Floats, Model

BY_LOSS = {0.5: 1.0, 1.5: 0.65}  # optimism, by the share of its allowance that trying has lost
BY_CROWDING = {0.7: 1.0, 1.3: 0.45}  # and by the sets tried, over the leader's neighbours
FEWEST_NEIGHBOURS = 160
ALLOWANCE = 0.03
LIMIT = 8  # allowances
FADE = 0.25  # each further swap from the leader makes a happy surprise less likely


@dataclass(frozen=True)
class Hope:
    """`remaining` is how many plays a discovery could still pay off in."""

    model: Model
    leader: Items
    remaining: int
    optimism: float

    def __call__(self, sets: Sequence[Items]) -> Floats:
        return self.raised(self.nearness(sets), *self.model.predict(sets))

    def raised(self, nearness: Floats, means: Floats, variances: Floats) -> Floats:
        """Lai's bound for a finite horizon: a set known to n plays gets √(2 ln(remaining / n))."""
        deviations = np.sqrt(2 * np.log1p(self.remaining * variances / self.model.noise))
        bonus: Floats = np.sqrt(variances) * np.maximum(1, self.optimism * deviations)
        return means + nearness * bonus

    def nearness(self, sets: Sequence[Items]) -> Floats:
        swaps = np.array([len(items ^ self.leader) for items in sets]) / 2
        nearness: Floats = 1 / (1 + FADE * np.maximum(swaps - 1, 0))
        return nearness


def optimism(model: Model, lost: float, plays: int) -> float:
    """Bold at first; wary once trying has lost much, or many sets have turned out no better."""
    by_loss = np.interp(lost / allowance(model, plays), [*BY_LOSS], [*BY_LOSS.values()])
    crowding = len(model.sets) / max(FEWEST_NEIGHBOURS, model.n * model.size)
    return float(min(by_loss, np.interp(crowding, [*BY_CROWDING], [*BY_CROWDING.values()])))


def overspent(model: Model, lost: float, plays: int) -> bool:
    """Whether trying has lost so much that it must wait, however hopeful the model is."""
    return lost > LIMIT * allowance(model, plays) + model.n * model.size * float(
        np.ptp(model.fitted)
    )


def allowance(model: Model, plays: int) -> float:
    """It grows with the leader's neighbours, one swap away, and with the root of the plays."""
    return ALLOWANCE * model.n * model.size * math.sqrt(model.noise * plays)
