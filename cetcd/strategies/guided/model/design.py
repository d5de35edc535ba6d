"""The evidence as arrays, and the scales that the model takes from it: eq. (6)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.model.arrays import Floats, Integers, indicator_rows, set_distances
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.likelihood import Likelihood
from cetcd.strategies.tally import Tallies


class Imputed(msgspec.Struct, frozen=True):
    """What failures and outliers add to the evidence: eq. (57).

    `shifts` are added to the usual rewards of some sets. `sets` have had no usual reward.
    """

    shifts: dict[Items, float] = {}
    sets: Tallies = {}


@dataclass(frozen=True)
class Design:
    """What stays fixed during a fit, for n items and m observations.

    There is one observation for each imputed and each aggregated set, and then one for each recent
    block.
    """

    sets: list[Items]  # (m,)
    recent: slice  # the observations that are recent blocks
    plays: Floats  # (m,): effective plays
    means: Floats  # (m,): mean rewards
    shifts: Floats  # (m,): the part of those means that has been imputed
    rows: Floats  # (m, n): X, the sets' indicator rows
    distances: Integers  # (m, m): the sizes of the sets' symmetric differences
    costs: Floats  # (n,): the items' costs over their mean
    mean_cost: float  # of the observed sets
    marginalised: Floats  # (2, n): the precisions and weighted means from marginalised sets
    score_variance: float  # s², the rewards' variance in units of the score
    set_size: float  # the mean size of the observed sets

    @property
    def item_count(self) -> int:
        return len(self.costs)

    @property
    def effect_unit(self) -> float:
        """u, the size that effects would have if they explained all of the rewards' variance."""
        return math.sqrt(self.score_variance / self.set_size)


def design_of(
    evidence: Evidence, imputed: Imputed, costs: Floats, likelihood: Likelihood
) -> Design:
    """Return the design for this evidence, given the cost of each item."""
    sets = [*imputed.sets, *evidence.aggregated, *(block.items for block in evidence.recent)]
    summaries: list[tuple[float, float]] = [(t.plays, t.mean) for t in imputed.sets.values()]
    summaries += map(evidence.adjusted, evidence.aggregated)
    summaries += [(block.tally.plays, block.tally.mean) for block in evidence.recent]
    plays, means = np.array(summaries, float).T
    shifts = np.array([imputed.shifts.get(items, 0.0) for items in sets])
    means = means + shifts
    rows = indicator_rows(sets, len(costs))
    costs = costs / (costs.mean() or 1)
    marginalised = np.zeros((2, len(costs)))
    factors = np.reshape([*evidence.marginalised.values()], (-1, 2))
    marginalised[:, list(evidence.marginalised)] = factors.T
    link = likelihood.link
    reward_variance = max(means.var(), evidence.total.variance)
    if evidence.total.is_mostly_pooled:  # Its variance then lacks the noise.
        reward_variance = max(reward_variance, likelihood.dispersion)
    return Design(
        sets=sets,
        recent=slice(len(sets) - len(evidence.recent), None),
        plays=plays,
        means=means,
        shifts=shifts,
        rows=rows,
        distances=set_distances(rows, rows),
        costs=costs,
        mean_cost=(rows @ costs).mean(),
        marginalised=marginalised,
        score_variance=float(reward_variance / link.slope(np.array(link.mean)) ** 2),
        set_size=max(1, rows.sum(axis=1).mean()),
    )
