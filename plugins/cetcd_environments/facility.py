"""Facility location: the items are sites, and each client is served by the nearest open one.

Service is 1 at the site and decays exponentially with distance. The reward is the mean service of a
few clients drawn at random. `mean` is exact.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

import cetcd

DEFAULT_ITEMS = 20
CLIENTS = 400
CLIENTS_A_PLAY = 25
TOWNS = 7
DECAY_DISTANCE = 0.25


def build(n: int | None, rng: np.random.Generator) -> cetcd.World:
    towns = rng.random((TOWNS, 2))
    clients = rng.normal(towns[rng.integers(TOWNS, size=CLIENTS)], 0.08)
    sites = rng.random((n or DEFAULT_ITEMS, 2))
    service = np.exp(-np.linalg.norm(sites[:, None] - clients, axis=2) / DECAY_DISTANCE)

    def served(items: frozenset[int]) -> NDArray[np.float64]:
        best: NDArray[np.float64] = service[list(items)].max(axis=0, initial=0)
        return best

    def sample(items: frozenset[int], plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        rewards: NDArray[np.float64] = rng.choice(served(items), (plays, CLIENTS_A_PLAY)).mean(1)
        return rewards

    # Rent is higher where the clients are. A site's group is its quarter of the map.
    rents = 1 + 5 * service.mean(axis=1)
    items = [
        cetcd.Item(f"site-{number}", Decimal(f"{rent:.1f}"), group=_quarter(*site))
        for number, (site, rent) in enumerate(zip(sites, rents, strict=True), 1)
    ]
    constraint = cetcd.Constraint(budget=Decimal(8))
    return cetcd.World(items, sample, lambda items: float(served(items).mean()), constraint)


def _quarter(east: float, north: float) -> str:
    return ("north" if north > 0.5 else "south") + ("east" if east > 0.5 else "west")


ENVIRONMENT = cetcd.Environment(
    "facility", build, summary="How well the nearest open site serves a few random clients."
)
