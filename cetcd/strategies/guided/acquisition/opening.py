"""The initial design, which plays each item once: section 3.1."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items


def covering_sets(
    catalogue: Catalogue, wanted: Collection[int], rng: np.random.Generator, plays: int = 0
) -> dict[Items, int]:
    """Return the plays of a few random full sets that between them hold the wanted items.

    The sets share so many `plays`, and have at least one each. The first set has one more, so that
    the noise can be estimated.
    """
    ranks = rng.permutation(len(catalogue.items))
    waiting = set(wanted)
    sets = []
    while waiting:
        order = sorted(np.argsort(ranks).tolist(), key=lambda item: item not in waiting)
        sets.append(catalogue.filled(order, _most_items(catalogue)))
        waiting -= sets[-1]
        ranks = rng.permutation(ranks)
    each = max(1, plays // len(sets))
    return dict.fromkeys(sets, each) | {sets[0]: each + 1}


def set_with(
    catalogue: Catalogue, item: int, known: Collection[int], rng: np.random.Generator
) -> Items:
    """Return a random full set that holds this item, and beside it `known` ones where it can."""
    others = sorted(rng.permutation(len(catalogue.items)).tolist(), key=lambda i: i not in known)
    return catalogue.filled([item, *others], _most_items(catalogue))


def _most_items(catalogue: Catalogue) -> int:
    rules = catalogue.constraint
    if rules.budget is None and rules.k is None and not rules.group_limits:
        # With no limit a full set would hold every item, which tells nothing about any of them.
        return len(catalogue.pinned) + (len(catalogue.pickable) + 1) // 2
    return len(catalogue.items)
