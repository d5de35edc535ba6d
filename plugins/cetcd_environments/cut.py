"""Cut: the items are a graph's nodes, and an edge pays when exactly one of its ends is picked.

It is submodular but not monotone: picking every node earns nothing. The reward is the share of a
few edges, drawn at random, that pay. `mean` is exact.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cetcd
from cetcd_environments.encoding import ENCODING

DEFAULT_ITEMS = 12
EDGES_A_PLAY = 50


def build(
    n: int | None,
    rng: np.random.Generator,
    *,
    graph: Path | None = None,
    encoding: str | None = None,
) -> cetcd.World:
    if graph is None:
        names = [str(node) for node in range(n or DEFAULT_ITEMS)]
        pairs = rng.integers(len(names), size=(3 * len(names), 2))
    else:
        named = cetcd.read_edges(graph, encoding=encoding)
        names = list(dict.fromkeys(name for edge in named for name in edge))
        numbers = {name: number for number, name in enumerate(names)}
        pairs = np.array([[numbers[name] for name in edge] for edge in named], int).reshape(-1, 2)
    left, right = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0).T
    if graph and not len(left):
        raise cetcd.InputError(f"{graph} has no edge between two different nodes; add at least one")

    def mean(items: frozenset[int]) -> float:
        picked = np.zeros(len(names), bool)
        picked[list(items)] = True
        return int(np.count_nonzero(picked[left] != picked[right])) / max(1, len(left))

    def sample(items: frozenset[int], plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        return rng.binomial(EDGES_A_PLAY, mean(items), plays) / EDGES_A_PLAY

    return cetcd.World([cetcd.Item(name) for name in names], sample, mean)


ENVIRONMENT = cetcd.Environment(
    "cut",
    build,
    summary="The share of a graph's edges that leave the picked nodes; not monotone.",
    options=(
        cetcd.Option("graph", Path, help="An edge list to use in place of a generated one."),
        ENCODING,
    ),
)
