"""The acquisition rule, which chooses the trials of one round: section 3.4.

A play of any set reduces the variance of every rival's lead. The value of the play is the sum of
those reductions, weighted by the rivals' expected improvements. The play is made if its value over
the remaining plays exceeds a multiple of the reward that it gives up now.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.fantasy import Fantasy
from cetcd.strategies.guided.acquisition.search import MOST_RIVALS
from cetcd.strategies.guided.acquisition.shortlist import Shortlist
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.model import Model

# Tuning, eq. (45). The multiple of its cost that a trial must repay rises from 1 to this as
# trials use up their budget. So a model that keeps promising in vain cannot lose much.
MOST_COST_MULTIPLE = 40.0
# Tuning, eq. (45). The budget for trials, over the root of all plays past and to come, and
# the amount that counts as used from the start. Both are in standard deviations of a reward, for
# each possible swap of an item of the leader.
TRIAL_BUDGET = 0.07
INITIAL_CHARGE = 0.72
# Limit, eq. (42). A round adds about the plays so far over this, which bounds the number of fits.
ROUND_DIVISOR = 12
# Limit, eq. (42). A trial adds this share to the precision of its set's score.
PRECISION_STEP = 0.2
# Limit, eq. (42). A trial has more plays than the root of the plays so far, over this.
TRIAL_DIVISOR = 40
# Limit, section 3.4. The trials in one round.
MOST_TRIALS = 64
# Numerical, section 3.4. These avoid divisions by 0. The variance is a share of the noise.
LEAST_PROBABILITY = 1e-12
LEAST_SHORTFALL = 1e-300
LEAST_VARIANCE = 1e-15


class Trials:
    """The choice of one round's trials from a shortlist, given the plays that are `pending`.

    `risk` is what a play of a new set is expected to lose because that set may be prone to fail.
    """

    def __init__(
        self, model: Model, shortlist: Shortlist, pending: dict[Items, int], risk: float = 0.0
    ) -> None:
        self._sets = shortlist.sets
        self._playable = shortlist.playable
        self._fantasy = Fantasy(model, shortlist.prediction)
        for place, items in enumerate(shortlist.sets):
            if items in pending:
                self._fantasy.add_plays(place, pending[items])

        # Eq. (40).
        scores = shortlist.prediction.scores
        rewards = model.link.reward(scores)
        slope = model.link.slope(rewards)[0]
        threshold = shortlist.leads.winning_threshold()
        probabilities = shortlist.leads.probability_above(threshold)
        improvements = shortlist.leads.expected_improvement(threshold)
        errors_if_best = threshold + improvements / (probabilities + LEAST_PROBABILITY)
        errors_if_best += scores[0] - scores[1 : 1 + len(probabilities)]
        detectability = (errors_if_best / shortlist.gap_variances) ** 2
        self._weights = slope * shortlist.discounts * improvements * detectability
        any_rival = probabilities.sum()
        self._win_shares = np.append(max(0, 1 - any_rival), probabilities) / max(1, any_rival)

        # Eq. (43). Even the leader falls short of the best set, which is not known yet.
        self._costs = np.maximum(rewards[: self._playable].max() - rewards, 0)
        if risk:
            played = set(model.design.sets)
            self._costs += [risk * (items not in played) for items in shortlist.sets]
        self._shortfall = slope * (threshold + improvements.sum()) + LEAST_SHORTFALL

        # Eq. (45). Where hints leave fewer items in contention, the budget goes faster.
        item_count = model.design.item_count
        swaps = item_count * max(1, len(shortlist.sets[0]))
        self._budget_unit = swaps * math.sqrt(model.likelihood.variance(rewards)[0])
        self._budget_multiplier = item_count / float(model.prior_scales.sum())

    def choose(
        self, effective_plays: int, remaining: int, charged: float
    ) -> tuple[dict[Items, int], float]:
        """Return the plays of the trials that pay, and `charged` with their cost added.

        `effective_plays` and `remaining` are t and T of section 3.1, and `charged` is the cost of
        earlier trials. Each chosen trial is added to the fantasy, so call this only once.
        """
        multiple = self._cost_multiple(effective_plays + remaining, charged)
        noises = self._fantasy.noises
        trials: Counter[Items] = Counter()
        for _ in range(MOST_TRIALS):
            # Eq. (42).
            plays = np.minimum(
                effective_plays / ROUND_DIVISOR, PRECISION_STEP * noises / self._variances()
            )
            plays = np.maximum(plays.astype(int), 1 + math.isqrt(effective_plays) // TRIAL_DIVISOR)
            # Eq. (43).
            values = self.values(plays)
            pays = (remaining * values > multiple * self._costs)[: self._playable]
            if not pays[1:].any():
                break
            ratios = (values / (self._costs + self._shortfall))[: self._playable]
            best = int(np.where(pays, ratios, -1).argmax())
            trials[self._sets[best]] += int(plays[best])
            charged += self._budget_multiplier * float(plays[best] * self._costs[best])
            if trials.total() * ROUND_DIVISOR >= effective_plays:
                break
            self._fantasy.add_plays(best, plays[best])
        return dict(trials), charged

    def values(self, plays: Floats) -> Floats:
        """Return the value for each play of giving each set so many `plays`: eq. (41)."""
        with_contenders = self._fantasy.covariance[: len(self._win_shares)]
        # What moves a rival and the likely winner alike changes no choice between them.
        with_contrasts = with_contenders[1:] - self._win_shares @ with_contenders
        observed = self._fantasy.noises + plays * self._variances()
        values: Floats = self._weights @ (with_contrasts / np.sqrt(observed)) ** 2
        return values

    def _variances(self) -> Floats:
        fantasy = self._fantasy
        return np.maximum(fantasy.covariance.diagonal(), fantasy.noises * LEAST_VARIANCE)

    def _cost_multiple(self, all_plays: int, charged: float) -> float:
        """Return the multiple of its cost that a trial must repay: eq. (45)."""
        budget = TRIAL_BUDGET * math.sqrt(all_plays)
        used = (charged / self._budget_unit + INITIAL_CHARGE) / budget
        # A sum over few rivals counts little improvement twice, so it needs a smaller margin.
        return float(MOST_COST_MULTIPLE ** (min(1, used) * len(self._weights) / MOST_RIVALS))
