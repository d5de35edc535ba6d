"""Influence: the items are well-linked nodes, and the reward is the share of a graph they reach.

The model is the independent cascade (Kempe, Kleinberg and Tardos, 2003). Every edge is two arcs,
and a node that is reached has one try along each of its arcs, with chance 1 / the target's degree.

`sample` runs a fresh cascade for each play. `mean` averages over one fixed sample of live-edge
graphs, the same for every set, so it is exactly monotone and submodular and its errors cancel in
differences.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cetcd
from cetcd_environments.cascades import compiled, concatenated_ranges, in_numpy, unreached
from cetcd_environments.encoding import ENCODING

DEFAULT_ITEMS = 18
DEFAULT_BUDGET = Decimal(6)
FEWEST_CANDIDATES = 10
MOST_NODES = 200_000
SAMPLED_CELLS = 2**22


@dataclass(frozen=True)
class Graph:
    """Named nodes, and the head and the chance of each arc, in the order of the arcs' tails."""

    names: list[str]
    degrees: NDArray[np.intp]
    heads: NDArray[np.uint32]
    chances: NDArray[np.float32]

    @classmethod
    def from_edges(cls, names: list[str], edges: NDArray[np.int64]) -> Graph:
        """Take each row of two nodes in both directions, without self-loops or repeats."""
        size = len(names)
        left, right = edges[edges[:, 0] != edges[:, 1]].T
        arcs = np.unique(np.concatenate([left * size + right, right * size + left]))
        tails, heads = np.divmod(arcs, size)
        degrees = np.bincount(tails, minlength=size)
        chances = (1 / degrees[heads]).astype(np.float32)
        return cls(names, degrees, heads.astype(np.uint32), chances)

    def best_linked(self, count: int) -> list[int]:
        """Return the `count` nodes of the highest degree, in ascending order of their numbers."""
        return sorted(np.argsort(-self.degrees, kind="stable")[:count].tolist())


class LiveEdgeSamples:
    """A fixed sample of live-edge graphs, in each of which a cascade is plain reachability.

    The samples, called outcomes, are laid side by side as one large graph of live arcs. Its nodes
    are called cells: cell `v · outcomes + i` is node v in outcome i.
    """

    def __init__(self, graph: Graph) -> None:
        # A fixed seed, since a graph's means must not depend on the run that asks for them.
        rng = np.random.default_rng(0)
        self._outcomes = 64 * int(np.clip(SAMPLED_CELLS // len(graph.names) // 64, 1, 128))
        self._cells = self._outcomes * len(graph.names)
        self._reach = lru_cache(maxsize=4096)(self._trace)

        # Stratified sampling: each arc is live in its expected share of the outcomes.
        shares = (graph.chances * self._outcomes + rng.random(len(graph.heads))).astype(int)
        outcomes = np.concatenate(
            [rng.choice(self._outcomes, share, replace=False, shuffle=False) for share in shares],
            dtype=np.uint32,
            casting="unsafe",
        )
        tails = np.arange(len(graph.names), dtype=np.uint32).repeat(graph.degrees)
        tails = tails.repeat(shares) * self._outcomes + outcomes
        heads = graph.heads.repeat(shares) * self._outcomes + outcomes
        self._heads = heads[tails.argsort(kind="stable")]
        self._starts = np.zeros(self._cells + 1, np.int32)
        np.cumsum(np.bincount(tails, minlength=self._cells), out=self._starts[1:])

    def share_reached(self, nodes: list[int]) -> float:
        """Return the share of the graph that these nodes reach, averaged over the outcomes."""
        reached = np.zeros(self._cells // 64, np.uint64)
        for node in nodes:
            places, words = self._reach(node)
            reached[places] |= words
        return int(np.bitwise_count(reached).sum()) / self._cells

    def _trace(self, node: int) -> tuple[NDArray[np.intp], NDArray[np.uint64]]:
        """Return the cells that a node reaches, as the indices and values of a bit set's words."""
        reached = np.zeros(self._cells, bool)
        frontier: NDArray[np.integer] = np.arange(self._outcomes) + node * self._outcomes
        while len(frontier):
            reached[frontier] = True
            arcs = concatenated_ranges(
                starts := self._starts[frontier], self._starts[frontier + 1] - starts
            )
            frontier = unreached(self._heads[arcs], reached)
        words = np.packbits(reached).view(np.uint64)
        return (places := np.flatnonzero(words)), words[places]


def build(
    n: int | None,
    rng: np.random.Generator,
    *,
    graph: Path | None = None,
    encoding: str | None = None,
) -> cetcd.World:
    if graph is None:
        n = DEFAULT_ITEMS if n is None else n
        network = _generate(n, rng)
    else:
        network = _read(graph, encoding)
        above = np.count_nonzero(network.degrees > np.percentile(network.degrees, 95))
        # A small or regular graph has too few nodes above the percentile to leave a choice.
        n = max(int(above), FEWEST_CANDIDATES)
    return _world(network, network.best_linked(n))


def _world(graph: Graph, candidates: list[int]) -> cetcd.World:
    live_edges = cache(lambda: LiveEdgeSamples(graph))
    cascades = (compiled if find_spec("cynetdiff") else in_numpy)(
        graph.degrees, graph.heads, graph.chances
    )

    def sample(items: frozenset[int], plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        return cascades([candidates[item] for item in sorted(items)], plays, rng) / len(graph.names)

    @lru_cache(maxsize=2**15)
    def mean(items: frozenset[int]) -> float:
        return live_edges().share_reached([candidates[item] for item in items]) if items else 0.0

    items = [
        cetcd.Item(graph.names[node], cost=1 + Decimal(int(graph.degrees[node])) / 100)
        for node in candidates
    ]
    return cetcd.World(items, sample, mean, cetcd.Constraint(budget=DEFAULT_BUDGET))


def _read(path: Path, encoding: str | None) -> Graph:
    nodes: dict[str, int] = {}
    edges = cetcd.read_edges(path, encoding=encoding)
    ends = [nodes.setdefault(name, len(nodes)) for edge in edges for name in edge]
    if len(nodes) > MOST_NODES:
        raise cetcd.InputError(
            f"{path} has {len(nodes):,} nodes, and influence takes at most {MOST_NODES:,}; "
            "use a part of the graph"
        )
    graph = Graph.from_edges(list(nodes), np.array(ends, np.int64).reshape(-1, 2))
    if not len(graph.heads):
        raise cetcd.InputError(f"{path} has no edge between two different nodes; add at least one")
    return graph


def _generate(hubs: int, rng: np.random.Generator) -> Graph:
    """A ring on which every node knows a few others nearby, and a hub knows many.

    The ring runs from sparse to crowded. The larger hubs stand in the crowd, where a follower is
    harder to sway, so they reach more nodes than the small ones but often fewer for their cost.
    """
    # One node in twenty is a hub, until the ring is so long that any reward would be near 0.
    size = min(20 * hubs, 2000 + 2 * hubs)
    links = np.linspace(1, 7, size).astype(int)
    places = np.sort(rng.choice(size, hubs, replace=False))
    links[places] = np.geomspace(40, 220, hubs) * rng.uniform(0.7, 1.3, hubs)
    tails = np.arange(size).repeat(links)
    distances = rng.normal(0, 3 + links[tails] / 3).round().astype(np.int64)
    edges = np.column_stack([tails, (tails + distances) % size])
    return Graph.from_edges([str(node) for node in range(size)], edges)


ENVIRONMENT = cetcd.Environment(
    "influence",
    build,
    summary="The share of a social graph that a cascade from the picked nodes reaches.",
    options=(
        cetcd.Option("graph", Path, help="An edge list to use in place of a generated one."),
        ENCODING,
    ),
)
