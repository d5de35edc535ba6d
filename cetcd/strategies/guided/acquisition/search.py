"""Finds the sets that might beat the leader: section 3.2.

The campaign's algorithm runs on one random draw of the items' effects, as in Thompson sampling,
which costs no plays. Its answer and the leader are then varied by one item at a time.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable

import numpy as np

from cetcd.plugin.solver import Solver
from cetcd.problem.items import Items
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.model import Model

# Limit, section 3.2. An algorithm that would make more queries is shown fewer items. Their number
# is cut by this percentage until it is small enough.
MOST_QUERIES = 2500
NARROWING_PERCENT = 20
# Limit, section 3.2. The neighbours of one set that are rated, and the items that they may drop.
MOST_NEIGHBOURS = 900
MOST_REMOVALS = 24
# Tuning, section 3.2. The rivals that are kept from each source, and from the algorithm's queries.
# The first is also the length of a full shortlist in eq. (45).
MOST_RIVALS = 128
MOST_QUERIED_RIVALS = 32
# Tuning, section 3.2. Neighbours are ranked by their score plus so many standard deviations.
OPTIMISM = 2


class Search:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._catalogue = solver.catalogue
        self._items_shown = _items_to_show(solver)

    def rivals(self, model: Model, ranked: list[Items], rng: np.random.Generator) -> list[Items]:
        """Return the leader, and then other feasible sets that might be the best.

        `ranked` are the best sets that have been played, with the leader first.
        """
        posterior = model.posterior
        catalogue = self._catalogue
        leader = ranked[0]
        deviations = np.sqrt(posterior.effect_variances)
        perturbations = deviations * rng.normal(size=len(deviations))
        priorities = posterior.effects + deviations + perturbations
        # The model may know nothing of the empty set, so gains count from its lowest score.
        known_scores = np.append(model.scores([catalogue.pinned]), posterior.fitted)
        zero = model.link.reward(known_scores).min()
        queried: dict[Items, float] = {}

        def drawn_values(sets: list[Items]) -> list[float]:
            """Answer the algorithm's queries by eq. (35), and remember them."""
            rewards = model.link.reward(model.scores(sets) + model.rows(sets) @ perturbations)
            queried.update(zip(sets, (rewards - zero).tolist(), strict=True))
            return [queried[items] for items in sets]

        answer = self._narrowed(priorities, leader).solve(drawn_values, rng)
        answer = catalogue.completed(answer, (posterior.total_effects + perturbations).item)
        best_queried = heapq.nlargest(MOST_QUERIED_RIVALS, queried, key=queried.__getitem__)
        neighbours = [
            neighbour
            for items in dict.fromkeys([leader, answer])
            for neighbour in self._neighbours(items, priorities)
            if neighbour
        ]
        neighbours += self._refills(leader, posterior.total_effects + deviations + perturbations)
        if neighbours:
            neighbours = _most_promising(model, leader, list(dict.fromkeys(neighbours)))
        sets = [answer, *ranked, *filter(catalogue.fits, best_queried), *neighbours]
        return list(dict.fromkeys([leader, *filter(None, sets)]))

    def best_sets(
        self,
        rewards: Callable[[list[Items]], Floats],
        total_effects: Floats,
        known: list[Items],
        rng: np.random.Generator,
    ) -> list[Items]:
        """Return the algorithm's answer on these rewards and the feasible known sets, in order."""
        catalogue = self._catalogue
        zero = rewards([catalogue.pinned])[0]
        solver = self._narrowed(total_effects, catalogue.pinned)
        answer = solver.solve(lambda sets: (rewards(sets) - zero).tolist(), rng)
        sets = [*filter(catalogue.fits, known), catalogue.completed(answer, total_effects.item)]
        sets = list(dict.fromkeys(sets))
        return [sets[place] for place in np.argsort(-rewards(sets), kind="stable")]

    def _refills(self, leader: Items, priorities: Floats) -> list[Items]:
        """Return sets that start from one new item, and are filled up from the leader's.

        They are needed where rules combine, since an item may then fit only if several others go.
        """
        if self._catalogue.constraint.kind not in ("mixed", "minimums"):
            return []
        own = best_first(leader, priorities)
        ranked = best_first(self._catalogue.pickable, priorities)
        new_items = [item for item in ranked if item not in leader][:MOST_REMOVALS]
        return [self._catalogue.filled([item, *own, *ranked], len(leader)) for item in new_items]

    def _neighbours(self, items: Items, priorities: Floats) -> list[Items]:
        """Return feasible sets that add, remove or swap one item. Priorities limit their number."""
        weakest = sorted(sorted(items - self._catalogue.pinned), key=priorities.__getitem__)
        bases = [items, *(items - {item} for item in weakest[:MOST_REMOVALS])]
        neighbours = list(filter(self._catalogue.fits, bases[1:]))
        for base in bases:
            additions = np.array(self._catalogue.additions(base), int)
            order = np.argsort(-priorities[additions], kind="stable")
            best = additions[order[: MOST_NEIGHBOURS // len(bases)]]
            neighbours += [base | {item} for item in best.tolist()]
        return neighbours

    def _narrowed(self, priorities: Floats, kept: Items) -> Solver:
        """Return a solver that sees few enough items: those `kept`, and then others by priority."""
        pickable = self._catalogue.pickable
        if self._items_shown == len(pickable):
            return self._solver
        ranked = sorted(pickable, key=lambda item: (item not in kept, -priorities[item]))
        return self._solver.without(frozenset(ranked[self._items_shown :]))


def best_first(items: Iterable[int], values: Floats) -> list[int]:
    """Return the items by falling value. Ties go by the items' numbers."""
    return sorted(sorted(items), key=lambda item: -values[item])


def _most_promising(model: Model, leader: Items, sets: list[Items]) -> list[Items]:
    """Return the sets with the highest upper confidence bounds, and then the best for each item.

    A set stands for the least known item that it adds to the leader. The second part keeps one
    uncertain item from filling the whole list.
    """
    variances = model.posterior.effect_variances
    changes = model.rows(sets) - model.rows([leader])
    bounds = model.scores(sets) + OPTIMISM * np.sqrt(np.abs(changes) @ variances)
    order = np.argsort(-bounds, kind="stable")
    least_known = (changes * variances).argmax(axis=1)
    firsts = np.sort(np.unique(least_known[order], return_index=True)[1])
    return [sets[place] for place in (*order[:MOST_RIVALS], *order[firsts[:MOST_RIVALS]])]


def _items_to_show(solver: Solver) -> int:
    """Return how many items the algorithm may see, in the worst case that they are the cheapest."""
    catalogue = solver.catalogue
    ranked = sorted(catalogue.pickable, key=lambda item: catalogue.items[item].cost)
    shown = len(ranked)
    narrowed = solver
    while shown > 2 and narrowed.guarantee.most_queries > MOST_QUERIES:
        shown = shown * (100 - NARROWING_PERCENT) // 100
        narrowed = solver.without(frozenset(ranked[shown:]))
    return shown
