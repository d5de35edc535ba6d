"""What is at stake in each rival of the leader: its chance of being the best, and by how much."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.model import Forecast, Model

WINNERS = 5  # how many rivals can be right at once, each with another item


_Z = np.linspace(-8, 8, 641)
_ABOVE = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _Z])
_EXCESS = np.maximum(np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi) - _Z * _ABOVE, 0)


@dataclass(frozen=True)
class Leads:
    """Each set's lead in score over the first. It is as skewed as the doubt about the least known
    item that the set brings in, so it is a mixture of normals: a column for each."""

    chances: Floats
    means: Floats
    spreads: Floats

    @staticmethod
    def of(model: Model, forecast: Forecast, variances: Floats) -> Leads:
        variances = np.maximum(variances, 1e-12 * model.scale)[:, None]
        brought = forecast.rows * (1 - forecast.rows[0]) * model.doubts
        item, doubt = brought.argmax(axis=1), brought.max(axis=1, keepdims=True)
        share = np.minimum(variances, doubt) / model.doubts[item, None]
        chances, shifts, widenings = (part[item] for part in model.mixture)
        means = (forecast.scores - forecast.scores[0])[:, None] + share * shifts
        spreads = np.sqrt(np.maximum(variances + share**2 * widenings, variances / 20))
        return Leads(chances, means, spreads)

    def chance(self, bar: float) -> Floats:
        """Of a lead beyond the bar."""
        above = np.interp((bar - self.means) / self.spreads, _Z, _ABOVE)
        chance: Floats = (self.chances * above).sum(axis=1)
        return chance

    def excess(self, bar: float) -> Floats:
        """The expected lead beyond the bar."""
        excesses = self.spreads * np.interp((bar - self.means) / self.spreads, _Z, _EXCESS)
        excess: Floats = (self.chances * excesses).sum(axis=1)
        return excess

    def bar(self) -> float:
        """The lead that it takes to be among the winners."""
        bars = np.linspace(0, 3 * np.sqrt((self.chances * self.spreads**2).sum(axis=1).max()), 16)
        return float(np.interp(-WINNERS, [-self.chance(bar)[1:].sum() for bar in bars], bars))
