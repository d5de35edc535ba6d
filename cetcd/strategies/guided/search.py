"""Finds hopeful sets. The algorithm queries the model, which costs no plays, and single moves
then improve on its answer and on the best sets that have been played."""

from __future__ import annotations

import heapq
from collections.abc import Iterable

import numpy as np

from cetcd.plugin.solver import Solver
from cetcd.problem.items import Items
from cetcd.strategies.guided.hope import Hope
from cetcd.strategies.guided.model import Floats

MOST_QUERIES = 2500
MOST_MOVES = 400
MOST_REMOVALS = 24
MOST_STEPS = 4
POOL = 48


class Search:
    def __init__(self, solver: Solver) -> None:
        self._solver, self._catalogue = solver, solver.catalogue
        self._shown = _items_to_show(solver)

    def hopefuls(self, hope: Hope, played: list[Items], rng: np.random.Generator) -> list[Items]:
        """The most hopeful feasible sets that can be found, the best first."""
        hopes: dict[Items, float] = {}

        def look(sets: Iterable[Items]) -> list[float]:
            sets = list(sets)
            if new := [items for items in sets if items not in hopes]:
                hopes.update(zip(new, hope(new).tolist(), strict=True))
            return [hopes[items] for items in sets]

        look(played)
        starts = [hope.leader, max(played, key=hopes.__getitem__)]
        effects, variances = hope.model.item_effects()
        promise = effects + np.sqrt(variances) * rng.normal(1, 1, len(effects))

        # The model may know nothing of the empty set, so gains count from below all that it knows.
        floor = min(hope.model.predict([self._catalogue.pinned])[0][0], hope.model.fitted.min())
        solver = self._narrowed(promise, hope.leader)
        starts.append(solver.solve(lambda sets: [h - floor for h in look(sets)], rng))

        for items in dict.fromkeys(starts):
            for _ in range(MOST_STEPS):
                look(near := [items, *self._moves(items, promise)])
                if items == (items := max(near, key=hopes.__getitem__)):
                    break
        return heapq.nlargest(POOL, filter(None, hopes), key=hopes.__getitem__)

    def _moves(self, items: Items, promise: Floats) -> list[Items]:
        """Add, remove or swap one item. Where there are too many ways, the most promising."""
        weakest = sorted(sorted(items - self._catalogue.pinned), key=promise.__getitem__)[
            :MOST_REMOVALS
        ]
        bases = [items, *(items - {item} for item in weakest)]
        moves = bases[1:]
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


def _items_to_show(solver: Solver) -> int:
    """How many items the algorithm can be shown and still be quick, if they are the cheapest."""
    catalogue = solver.catalogue
    ranked = sorted(catalogue.pickable, key=lambda item: catalogue.items[item].cost)
    shown, narrowed = len(ranked), solver
    while shown > 2 and narrowed.guarantee.most_queries > MOST_QUERIES:
        shown = shown * 4 // 5
        narrowed = solver.without(frozenset(ranked[shown:]))
    return shown
