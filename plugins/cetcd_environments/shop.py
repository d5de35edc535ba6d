"""A shop window, with features and context: the reward is whether a visitor buys anything in it.

A few products sell far better than the rest, and each kind of visitor prefers one department. The
features are each product's department, and last month's sales, which are a rough hint. Visitors
also differ in how readily they buy, by the weekday, which changes no best set. `mean` is exact.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

import cetcd

DEFAULT_ITEMS = 60
DEPARTMENTS = ("books", "garden", "kitchen", "toys")
DEVICES = {"phone": ("toys", 0.5), "desktop": ("garden", 0.35), "tablet": ("books", 0.15)}
DAYS = {"weekday": (0.8, 5 / 7), "weekend": (1.0, 2 / 7)}
FONDNESS = 5
VISITORS_LAST_MONTH = 50


def build(n: int | None, rng: np.random.Generator) -> cetcd.World:
    n = n or DEFAULT_ITEMS
    departments = rng.permutation(np.resize(DEPARTMENTS, n))
    appeal = 0.015 * rng.lognormal(size=n)
    segments = []
    for device, day in product(DEVICES, DAYS):
        favourite, on_device = DEVICES[device]
        readiness, on_day = DAYS[day]
        fond = appeal * np.where(departments == favourite, FONDNESS, 1)
        world = _visitors(1 - np.exp(-fond), readiness)
        segments.append(cetcd.Segment({"device": device, "day": day}, on_device * on_day, world))

    def mean(items: frozenset[int]) -> float:
        return sum(segment.share * segment.world.mean(items) for segment in segments)

    sales = rng.binomial(VISITORS_LAST_MONTH, [mean(frozenset({item})) for item in range(n)])
    items = [
        cetcd.Item(f"{kind}-{number}", features={"department": str(kind), "sales": int(sold)})
        for number, (kind, sold) in enumerate(zip(departments, sales, strict=True), 1)
    ]
    return cetcd.World(items, _clicks(mean).sample, mean, cetcd.Constraint(k=3), segments)


def _visitors(chances: NDArray[np.float64], readiness: float) -> cetcd.World:
    """Return a segment's world, in which each item appeals independently with its chance.

    A visitor to whom any item appeals buys with probability `readiness`.
    """

    def mean(items: frozenset[int]) -> float:
        return readiness * float(1 - (1 - chances[list(items)]).prod())

    return _clicks(mean)


def _clicks(mean: Callable[[frozenset[int]], float]) -> cetcd.World:
    """Return a world without items, whose rewards are 1 with probability `mean(set)`, or else 0."""
    return cetcd.World((), lambda s, plays, rng: (rng.random(plays) < mean(s)).astype(float), mean)


ENVIRONMENT = cetcd.Environment(
    "shop", build, summary="Whether a visitor buys from a shop window; has features and context."
)
