"""Small random submodular problems for the conformance kit, solved by brute force."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import Constraint, ConstraintKind
from cetcd.problem.items import Item, Items

Values: TypeAlias = dict[Items, float]
_Function: TypeAlias = Callable[[NDArray[np.bool_]], float]

ERRORS = (0.01, 0.05, 0.2)


@dataclass(frozen=True)
class Instance:
    """A problem with the true `values` of all its feasible sets, scaled so that the best is 1."""

    catalogue: Catalogue
    values: Values

    def __str__(self) -> str:
        costs = [float(item.cost) for item in self.catalogue.items]
        return f"{len(costs)} items costing {costs} under {self.catalogue.constraint}"

    def oracles(self, rng: np.random.Generator) -> Iterator[tuple[str, float, Values]]:
        """Yield the exact and three perturbed oracles, as description, largest error and values."""
        yield "exact values", 0.0, self.values
        best = max(self.values, key=self.values.__getitem__)
        middle = float(np.median(list(self.values.values())))
        perturbations: dict[str, Callable[[Items], float]] = {
            "random errors": lambda _: rng.uniform(-1, 1),
            "errors that hide the optimum": lambda items: -1 if items <= best else 1,
            "errors that flatter poor sets": lambda items: np.sign(middle - self.values[items]),
        }
        for name, direction in perturbations.items():
            error = float(rng.choice(ERRORS))
            yield name, error, {s: worth + error * direction(s) for s, worth in self.values.items()}


def random_instance(kind: ConstraintKind, monotone: bool, rng: np.random.Generator) -> Instance:
    """Draw a problem of 2 to 8 items under this kind of constraint, with an optimum above 0."""
    n = int(rng.integers(2, 9))
    catalogue = _catalogue(kind, n, rng)
    families = [
        _coverage,
        _coverage,
        _modular,
        _facility_location,
        *([] if monotone else [_cut, _cut]),
    ]
    function = families[rng.integers(len(families))](n, rng)
    sets = map(catalogue.widen, catalogue.problem.feasible_sets())
    values = {items: function(np.isin(range(n), list(items))) for items in sets}
    if not (best := max(values.values())):
        return random_instance(kind, monotone, rng)
    return Instance(catalogue, {items: worth / best for items, worth in values.items()})


def _catalogue(kind: ConstraintKind, n: int, rng: np.random.Generator) -> Catalogue:
    # Some very cheap items and some that take the whole budget: that is what traps a greedy walk.
    priced = kind in ("budget", "mixed", "minimums")
    costs = rng.choice([1, 2, 3, 5, 5, 6, 9, 10], n) if priced else np.ones(n, int)
    groups = rng.choice(["a", "b", "c"], n)
    items = tuple(Item(str(i), Decimal(int(costs[i])), group=str(groups[i])) for i in range(n))
    budget = Decimal(10)
    k = int(rng.integers(1, min(n, 4) + 1))
    limits = {"a": 1, "b": 1, "c": 2}
    if kind not in ("mixed", "minimums"):
        alone = {"budget": Constraint(budget), "size": Constraint(k=k), "none": Constraint()}
        return Catalogue(items, alone.get(kind, Constraint(group_limits=limits)))
    with_budget, with_k, with_groups = rng.random(3) < 0.7
    pairs = (rng.choice(n, 2, replace=False) for _ in range(rng.integers(n)))
    mixed = Constraint(
        budget + int(rng.integers(10)) if with_budget else None,
        k + 1 if with_k else None,
        limits if with_groups else {},
        conflicts=tuple((str(a), str(b)) for a, b in pairs),
    )
    if kind == "minimums":  # Those of some set that fits, so that they can be met.
        some = Catalogue(items, mixed).filled(rng.permutation(n).tolist())
        mixed = replace(mixed, min_items=len(some), group_minimums={items[min(some)].group: 1})
    return Catalogue(items, mixed)


def _coverage(n: int, rng: np.random.Generator) -> _Function:
    """Draw a weighted coverage function."""
    weights = rng.uniform(0.8, 1, rng.integers(2, 9))
    covers = rng.random((n, len(weights))) < 0.4
    return lambda picked: float(weights @ covers[picked].any(axis=0))


def _modular(n: int, rng: np.random.Generator) -> _Function:
    """Draw a function that is the sum of its items' weights."""
    weights = rng.random(n) ** rng.choice([0.2, 1, 4])
    return lambda picked: float(weights @ picked)


def _facility_location(n: int, rng: np.random.Generator) -> _Function:
    """Draw a function in which each of four clients gets the service of its best item."""
    service = rng.random((n, 4)) ** 3
    return lambda picked: float(service[picked].max(axis=0, initial=0).sum())


def _cut(n: int, rng: np.random.Generator) -> _Function:
    """Draw a directed cut function, which is submodular but not monotone."""
    arcs = rng.random((n, n)) * (rng.random((n, n)) < 0.4)
    return lambda picked: float(picked @ arcs @ ~picked)
