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
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.model import Forecast, Model
from cetcd.strategies.guided.search import MOST_RIVALS, mixes
from cetcd.strategies.guided.stakes import WINNERS, Leads

PRICE = 4.0  # a trial must promise so many times its cost, or more where rivals are many
HASTE = 4.0  # what a play costs in delay, over the leader's expected shortfall
STEP = 0.15  # a trial adds this share to what is known of its set
GROWTH = 12  # a round adds about one part in this to the plays so far
FINEST = 40  # a trial is at least the root of the plays so far, over this
MOST_TRIALS = 22


def opening(
    catalogue: Catalogue, unseen: Collection[int], rng: np.random.Generator, plays: int = 0
) -> dict[Items, int]:
    """A few full sets that between them hold these items, since no model can guess at a great one.
    They share so many plays, but each has at least two, which show the noise."""
    places = rng.permutation(len(catalogue.items))
    waiting, sets = set(unseen), []
    # With no limit a full set would be every item, which tells nothing about any.
    most = (
        len(catalogue.pinned) + (len(catalogue.pickable) + 1) // 2
        if catalogue.constraint.kind == "none"
        else len(places)
    )
    while waiting:
        items = catalogue.pinned
        while len(items) < most and (additions := catalogue.additions(items)):
            items |= {min(waiting.intersection(additions) or additions, key=places.__getitem__)}
        waiting -= items
        sets.append(items)
        places = rng.permutation(places)
    return dict.fromkeys(sets, max(2, plays // len(sets)))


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
        variances = model.variances(forecast)
        variances += variances[0] - 2 * model.covariance(forecast, forecast.of(np.arange(1)))[:, 0]
        stakes = Leads.of(model, forecast, variances).excess(0)
        brought = forecast.rows * (1 - forecast.rows[0]) * stakes[:, None]
        by_item = brought.max(axis=0)
        # Each item's best rival comes first, or a few items would take all the places.
        stakes *= np.where(((brought == by_item) & (brought > 0)).any(axis=1), WINNERS, 1)
        best = np.append(0, 1 + np.argsort(-stakes[1:], kind="stable")[:MOST_RIVALS])
        forecast = forecast.of(best)

        leader = sorted(sorted(rivals[0]), key=lambda item: -model.effects[item])
        sets = [*(rivals[place] for place in best), *mixes(catalogue, leader, by_item, rng)]
        self._playable = len(set(sets))
        self.sets = list(dict.fromkeys([*sets, *islice(pending, MOST_RIVALS)]))
        others = self.sets[len(best) :]
        everything = forecast.joined(model.forecast(others)) if others else forecast
        self._doubt = model.covariance(everything, everything)
        rewards = model.curve.reward(everything.scores)
        slopes = model.curve.slope(rewards)
        self._noise = model.curve.noise(rewards) / slopes**2
        if model.level.pace:  # Then a play tells only of its set's gap to the leader.
            self._doubt -= self._doubt[0].copy()
            self._doubt -= self._doubt[:, :1].copy()
        self._costs = np.maximum(rewards[0] - rewards, 0)
        self._weigh(model, forecast, variances[best], float(slopes[0]))
        for place, items in enumerate(self.sets):
            if items in pending:
                self._imagine(place, pending[items])

    def choose(self, spent: int, remaining: int) -> dict[Items, int]:
        """Take the best bargain, imagine its rewards in, and go on while any pays."""
        trials: Counter[Items] = Counter()
        for _ in range(MOST_TRIALS):
            variances = np.maximum(self._doubt.diagonal(), self._noise * 1e-15)
            plays = np.minimum(spent / GROWTH, STEP * self._noise / variances)
            plays = np.maximum(plays.astype(int), 1 + math.isqrt(spent) // FINEST)
            gains = self._stakes @ self._telling() ** 2 / (self._noise + plays * variances)
            pays = (remaining * gains > self._price * self._costs)[: self._playable]
            if not pays[1:].any():
                break
            bargains = gains / (self._costs + HASTE * self._shortfall)
            best = int(np.where(pays, bargains[: self._playable], -1).argmax())
            trials[self.sets[best]] += int(plays[best])
            if trials.total() * GROWTH >= spent:
                break
            self._imagine(best, plays[best])
        return dict(trials)

    def _weigh(self, model: Model, rivals: Forecast, variances: Floats, slope: float) -> None:
        leads = Leads.of(model, rivals, variances)
        bar = leads.bar()
        chances = leads.chance(bar)
        chances[0] = max(0, 1 - chances[1:].sum())
        self._chances = chances / chances.sum()
        self._shortfall = slope * (bar + leads.excess(bar)[1:].sum() / WINNERS) + 1e-300

        telling = self._telling()[:, : len(chances)]
        variances = np.maximum(telling.diagonal() - telling @ self._chances, 1e-12 * model.scale)
        leads = Leads.of(model, rivals, variances)
        excess = leads.excess(bar)
        # If a rival is a winner its score is this much above today's, which is what plays reveal.
        surprise = rivals.scores[0] - rivals.scores + bar + excess / (leads.chance(bar) + 1e-12)
        self._stakes = slope * excess * (surprise / variances) ** 2
        self._stakes[0] *= bar > 0
        # Only a few rivals can win, so the sum of many stakes promises too much.
        excess = excess[1:] + 1e-150
        self._price = np.clip(
            PRICE * excess.sum() / (np.linalg.norm(excess) or 1), 1, 1 + len(excess) / 8
        )

    def _telling(self) -> Floats:
        """How each rival's lead over the likely winner varies with each set's score. What moves all
        rivals alike changes no choice among them."""
        rivals = self._doubt[: len(self._chances)]
        telling: Floats = rivals - self._chances @ rivals
        return telling

    def _imagine(self, place: int, plays: int) -> None:
        doubt = self._doubt
        doubt -= np.outer(doubt[place], doubt[place]) / (
            doubt[place, place] + self._noise[place] / plays
        )


def in_turns(trials: dict[Items, int], leader: Items, turn: int) -> Iterator[dict[Items, int]]:
    """Rounds in each of which the leader has a turn, and then the others share one."""
    waiting = deque((items, plays) for items, plays in trials.items() if items != leader)
    beside = 1
    while waiting:
        lap: Counter[Items] = Counter()
        while waiting and (room := turn - lap.total()):
            items, plays = waiting.popleft()
            lap[items] += min(plays, room)
            if plays > room:
                waiting.append((items, plays - room))
        beside = lap.total()
        yield {leader: beside, **lap}
    yield {leader: beside}
