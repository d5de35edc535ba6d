"""What is at stake in each rival of the leader: its chance of being the best, and by how much."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.model import Counts, Forecast, Model

FLUKE = 2.5  # times the usual error

_Z = np.linspace(-8, 8, 641)
_ABOVE = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _Z])
_EXCESS = np.maximum(np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi) - _Z * _ABOVE, 0)


class Leads(NamedTuple):
    """Each set's lead in score over the first. It is as skewed as the doubt about the least known
    item that the set brings in, so it is a mixture of normals: a column for each."""

    chances: Floats
    means: Floats
    spreads: Floats

    @staticmethod
    def over_first(model: Model, forecast: Forecast, variances: Floats) -> Leads:
        variances = variances[:, None]
        brought = forecast.brought * model.doubts
        item, doubt = brought.argmax(axis=1), brought.max(axis=1, keepdims=True)
        share = np.minimum(variances, doubt) / model.doubts[item, None]
        chances, shifts, widenings = (part[item] for part in model.mixture)
        leads = (forecast.scores - forecast.scores[0])[:, None]
        means = leads + share * shifts
        spreads = np.sqrt(np.maximum(variances + share**2 * widenings, variances / 20))
        # A few misses can hide a great item. So after n clicks or misses, 1 in n + 1 is a fluke.
        fluke = (model.curve.clicks > 0.9) * (doubt > 0) / (1 + model.item_plays()[item, None])
        fluke *= model.scales[item, None]
        return Leads(
            np.hstack([chances * (1 - fluke), fluke]),
            np.hstack([means, leads]),
            np.hstack([spreads, FLUKE * np.sqrt(variances)]),
        )

    def of(self, places: Counts) -> Leads:
        return Leads(*(part[places] for part in self))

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
        """The lead that it takes to win: just one of the sets is expected to pass it."""
        widest = (self.chances * self.spreads**2).sum(axis=1).max(initial=0)
        low, high = 0.0, 3 * math.sqrt(widest)
        for _ in range(6):
            middle = (low + high) / 2
            low, high = (middle, high) if self.chance(middle).sum() > 1 else (low, middle)
        return low
