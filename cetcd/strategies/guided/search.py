"""Finds sets worth a thought. The algorithm runs on one draw of what the items may be worth, which
costs no plays, and single moves vary its answer and the leader."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable

import numpy as np

from cetcd.plugin.solver import Solver
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.model import Model

MOST_QUERIES = 2500
MOST_MOVES = 900
MOST_RIVALS = 128
MOST_REMOVALS = 24
MIXES = 20


class Search:
    def __init__(self, solver: Solver) -> None:
        self._solver, self._catalogue = solver, solver.catalogue
        self._shown = _items_to_show(solver)

    def rivals(self, model: Model, ranked: list[Items], rng: np.random.Generator) -> list[Items]:
        """Feasible sets that might be the best: the leader, and then others."""
        leader, spreads = ranked[0], np.sqrt(model.doubts)
        luck = spreads * rng.normal(size=model.n)
        promise = model.effects + spreads + luck
        # The model may know nothing of the empty set, so gains count from below all that it knows.
        floor = model.curve.reward(np.append(model.scores([self._catalogue.pinned]), model.fitted))
        heard: dict[Items, float] = {}

        def values(sets: list[Items]) -> list[float]:
            rewards = model.curve.reward(model.scores(sets) + model.rows(sets) @ luck)
            heard.update(zip(sets, (rewards - floor.min()).tolist(), strict=True))
            return [heard[items] for items in sets]

        answer = self._narrowed(promise, leader).solve(values, rng)
        answer = self._catalogue.completed(answer, (model.worths + luck).item)
        liked = heapq.nlargest(MOST_RIVALS // 4, heard, key=heard.__getitem__)
        starts = dict.fromkeys([leader, answer])
        moves = [move for items in starts for move in self._moves(items, promise) if move]
        moves += self._reshuffles(leader, model.worths + spreads + luck)
        moves = _most_hopeful(model, leader, list(dict.fromkeys(moves))) if moves else []
        sets = [answer, *ranked, *filter(self._catalogue.fits, liked), *moves]
        return list(dict.fromkeys([leader, *filter(None, sets)]))

    def contenders(
        self,
        rewards: Callable[[list[Items]], Floats],
        worths: Floats,
        known: list[Items],
        rng: np.random.Generator,
    ) -> list[Items]:
        """The algorithm's answer on these rewards, and the known sets, the best first."""
        floor = rewards([self._catalogue.pinned])[0]
        solver = self._narrowed(worths, self._catalogue.pinned)
        answer = solver.solve(lambda sets: (rewards(sets) - floor).tolist(), rng)
        sets = [
            *filter(self._catalogue.fits, known),
            self._catalogue.completed(answer, worths.item),
        ]
        sets = list(dict.fromkeys(sets))
        return [sets[place] for place in np.argsort(-rewards(sets), kind="stable")]

    def _reshuffles(self, leader: Items, promise: Floats) -> list[Items]:
        """Where rules combine, an item may get in only if several others make way."""
        if self._catalogue.constraint.kind not in ("mixed", "minimums"):
            return []
        own, ranked = _by(promise, leader), _by(promise, self._catalogue.pickable)
        newcomers = [item for item in ranked if item not in leader][:MOST_REMOVALS]
        return [self._catalogue.filled([item, *own, *ranked], len(leader)) for item in newcomers]

    def _moves(self, items: Items, promise: Floats) -> list[Items]:
        """Add, remove or swap one item. Where there are too many ways, the most promising."""
        weakest = sorted(sorted(items - self._catalogue.pinned), key=promise.__getitem__)
        bases = [items, *(items - {item} for item in weakest[:MOST_REMOVALS])]
        moves = list(filter(self._catalogue.fits, bases[1:]))
        for base in bases:
            additions = np.array(self._catalogue.additions(base), int)
            best = np.argsort(-promise[additions], kind="stable")[: MOST_MOVES // len(bases)]
            moves += [base | {item} for item in additions[best].tolist()]
        return moves

    def _narrowed(self, promise: Floats, leader: Items) -> Solver:
        pickable = self._catalogue.pickable
        if self._shown == len(pickable):
            return self._solver
        ranked = sorted(pickable, key=lambda item: (item not in leader, -promise[item]))
        return self._solver.without(frozenset(ranked[self._shown :]))


def _by(worths: Floats, items: Iterable[int]) -> list[int]:
    """The best first."""
    return sorted(sorted(items), key=lambda item: -worths[item])


def _most_hopeful(model: Model, leader: Items, sets: list[Items]) -> list[Items]:
    """The best of these, and the best for each of the best items that they bring in."""
    toggled = model.rows(sets) - model.rows([leader])
    hopes = model.scores(sets) + 2 * np.sqrt(np.abs(toggled) @ model.doubts)
    order = np.argsort(-hopes, kind="stable")
    firsts = np.sort(
        np.unique((toggled * model.doubts).argmax(axis=1)[order], return_index=True)[1]
    )
    return [sets[place] for place in (*order[:MOST_RIVALS], *order[firsts[:MOST_RIVALS]])]


def mixes(
    catalogue: Catalogue, leader: list[int], stakes: Floats, rng: np.random.Generator
) -> list[Items]:
    """Sets that test several items at once: those with the most at stake, alone or beside the
    first few of the leader's. None of them need be any good."""
    sets, most = [], len(leader) + 1
    for _ in range(MIXES):
        drawn = stakes * rng.lognormal(size=len(stakes))
        wanted = np.argsort(-drawn, kind="stable")[: min(4 * len(leader), np.count_nonzero(drawn))]
        kept = leader[: rng.integers(2) * rng.integers(max(1, len(leader) - 1))]
        sets.append(catalogue.filled([*kept, *wanted.tolist()], most))
    return list(filter(None, sets))


def _items_to_show(solver: Solver) -> int:
    """How many items the algorithm can be shown and still be quick, if they are the cheapest."""
    catalogue = solver.catalogue
    ranked = sorted(catalogue.pickable, key=lambda item: catalogue.items[item].cost)
    shown, narrowed = len(ranked), solver
    while shown > 2 and narrowed.guarantee.most_queries > MOST_QUERIES:
        shown = shown * 4 // 5
        narrowed = solver.without(frozenset(ranked[shown:]))
    return shown
