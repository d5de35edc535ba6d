"""Which sets to try, how often, and in what order.

A play of any set tells something about every rival of the leader. It is worth making if that,
times what is at stake in the rivals over the plays that remain, exceeds what the play gives up.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.model import Model
from cetcd.strategies.guided.search import MOST_RIVALS, mixes
from cetcd.strategies.guided.stakes import Leads

# A trial must promise a multiple of its cost: its price. That rises from 1 to the most as trials
# use up an allowance, so a model that keeps promising in vain cannot lose much by it.
# The allowance is counted for each swap of an item of the leader, in deviations of one reward.
MOST_PRICE = 40.0
ALLOWANCE = 0.07  # times the root of all plays, past and to come
ADVANCE = 0.72  # is spent from the start, which matters where plays are few
REMOTENESS = 2.5  # a rival's stake is divided by this power of the items that it brings in

# These bound the time spent on thinking.
GROWTH = 12  # a round adds about one part in this to the plays so far
STEP = 0.2  # a trial adds this share to what is known of its set
FINEST = 40  # a trial is at least the root of the plays so far, over this
MOST_TRIALS = 64


def opening(
    catalogue: Catalogue, unseen: Collection[int], rng: np.random.Generator, plays: int = 0
) -> dict[Items, int]:
    """A few full sets that between them hold these items, since no model can guess at a great one.
    They share so many plays, and the first has one more, which shows the noise."""
    places = rng.permutation(len(catalogue.items))
    waiting, sets = set(unseen), []
    # With no limit a full set would be every item, which tells nothing about any.
    rules, most = catalogue.constraint, len(places)
    if rules.budget is None and rules.k is None and not rules.group_limits:
        most = len(catalogue.pinned) + (len(catalogue.pickable) + 1) // 2
    while waiting:
        order = np.argsort(places).tolist()
        sets.append(catalogue.filled(sorted(order, key=lambda item: item not in waiting), most))
        waiting -= sets[-1]
        places = rng.permutation(places)
    each = max(1, plays // len(sets))
    return dict.fromkeys(sets, each) | {sets[0]: each + 1}


class Trials:
    """`sets` are the leader, its rivals with the most at stake, and then mixes and pending sets."""

    def __init__(
        self,
        model: Model,
        catalogue: Catalogue,
        rivals: list[Items],
        pending: dict[Items, int],
        rng: np.random.Generator,
    ) -> None:
        forecast = model.forecast(rivals)
        variances = model.gap_variances(forecast)
        leads = Leads.over_first(model, forecast, variances)
        nearness = np.maximum(forecast.brought.sum(axis=1), 1) ** -REMOTENESS
        stakes = nearness * leads.excess(0)
        best = 1 + np.argsort(-stakes[1:], kind="stable")[:MOST_RIVALS]

        leader = sorted(sorted(rivals[0]), key=lambda item: -model.effects[item])
        by_item = (forecast.brought * stakes[:, None]).max(axis=0)
        sets = [rivals[0], *(rivals[i] for i in best), *mixes(catalogue, leader, by_item, rng)]
        self._playable = len(set(sets))
        self.sets = list(dict.fromkeys([*sets, *islice(pending, MOST_RIVALS)]))
        forecast = forecast.of(np.append(0, best))
        forecast = forecast.joined(model.forecast(self.sets[1 + len(best) :]))
        self._doubt = model.covariance(forecast, forecast)
        rewards = model.curve.reward(forecast.scores)
        noise, slopes = model.curve.noise(rewards), model.curve.slope(rewards)
        self._noise = noise / slopes**2
        if model.level.pace:  # Then a play tells only of its gap to one of the leader's.
            self._doubt -= self._doubt[0].copy()
            self._doubt -= self._doubt[:, :1].copy()
            self._noise *= 2
        self._costs = np.maximum(rewards[: self._playable].max() - rewards, 0)
        self._scale = model.n * max(1, len(leader)) * math.sqrt(noise[0])
        # Where hints leave fewer items in the running, the allowance is used up so much faster.
        self._haste = model.n / float(model.scales.sum())

        leads = leads.of(best)
        bar = leads.bar()
        chances, excess = leads.chance(bar), leads.excess(bar)
        # If a rival is the winner its lead is this much above today's, which is what plays reveal.
        surprises = bar + excess / (chances + 1e-12)
        surprises += forecast.scores[0] - forecast.scores[1 : 1 + len(best)]
        self._stakes = slopes[0] * nearness[best] * excess * (surprises / variances[best]) ** 2
        self._chances = np.append(max(0, 1 - chances.sum()), chances) / max(1, chances.sum())
        # Every play, even the leader's, also gives up what the winner would have earned beyond it.
        self._shortfall = slopes[0] * (bar + excess.sum()) + 1e-300
        for place, items in enumerate(self.sets):
            if items in pending:
                self._imagine(place, pending[items])

    def choose(self, spent: int, remaining: int, lost: float) -> tuple[dict[Items, int], float]:
        """Take the best bargain, imagine its rewards in, and go on while any pays. Returns the
        plays, and what trials will have been charged with them."""
        used = (lost / self._scale + ADVANCE) / (ALLOWANCE * math.sqrt(spent + remaining))
        # Among few rivals, little is promised twice.
        price = MOST_PRICE ** (min(1, used) * len(self._stakes) / MOST_RIVALS)
        trials: Counter[Items] = Counter()
        for _ in range(MOST_TRIALS):
            variances = np.maximum(self._doubt.diagonal(), self._noise * 1e-15)
            plays = np.minimum(spent / GROWTH, STEP * self._noise / variances)
            plays = np.maximum(plays.astype(int), 1 + math.isqrt(spent) // FINEST)
            # What moves a rival and the likely winner alike changes no choice between them.
            rivals = self._doubt[: len(self._chances)]
            telling = rivals[1:] - self._chances @ rivals
            gains = self._stakes @ telling**2 / (self._noise + plays * variances)
            pays = (remaining * gains > price * self._costs)[: self._playable]
            if not pays[1:].any():
                break
            bargains = (gains / (self._costs + self._shortfall))[: self._playable]
            best = int(np.where(pays, bargains, -1).argmax())
            trials[self.sets[best]] += int(plays[best])
            lost += self._haste * float(plays[best] * self._costs[best])
            if trials.total() * GROWTH >= spent:
                break
            self._imagine(best, plays[best])
        return dict(trials), lost

    def _imagine(self, place: int, plays: int) -> None:
        doubt = self._doubt
        doubt -= np.outer(doubt[place], doubt[place]) / (
            doubt[place, place] + self._noise[place] / plays
        )


def in_turns(trials: dict[Items, int], leader: Items, turn: int) -> Iterator[dict[Items, int]]:
    """Rounds in each of which the leader has a turn, and then the others share one. The more of
    them there are, the shorter the leader's need be."""
    waiting = deque((items, plays) for items, plays in trials.items() if items != leader)
    beside = 1
    while waiting:
        lap: Counter[Items] = Counter()
        while waiting and (room := turn - lap.total()):
            items, plays = waiting.popleft()
            lap[items] += min(plays, room)
            if plays > room:
                waiting.append((items, plays - room))
        beside = math.ceil(lap.total() / math.sqrt(len(lap)))
        yield {leader: beside, **lap}
    yield {leader: beside}
