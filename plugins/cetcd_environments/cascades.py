"""Simulates independent cascades: with cynetdiff, or more slowly with numpy if that is missing.

Both simulators take each node's degree, and each arc's head and activation probability, with the
arcs sorted by their tails.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.integer]
Floats: TypeAlias = NDArray[np.float64]
# A simulator takes the seed nodes and a number of plays, and returns how many nodes each reaches.
Cascades: TypeAlias = Callable[[list[int], int, np.random.Generator], Floats]

TRIES_AT_ONCE = 2**19


def compiled(
    degrees: Integers, heads: NDArray[np.uint32], chances: NDArray[np.float32]
) -> Cascades:
    """Return a simulator that uses cynetdiff."""
    from cynetdiff.models import IndependentCascadeModel

    starts = array("I", (degrees.cumsum() - degrees).tolist())
    ends = array("I", heads.tobytes())
    probabilities = array("f", chances.tobytes())

    def run(nodes: list[int], plays: int, rng: np.random.Generator) -> Floats:
        model = IndependentCascadeModel(starts, ends, activation_probs=probabilities, rng=rng)
        model.set_seeds(nodes)
        reached = np.empty(plays)
        for play in range(plays):
            model.reset_model()
            model.advance_until_completion()
            reached[play] = model.get_num_activated_nodes()
        return reached

    return run


def in_numpy(
    degrees: Integers, heads: NDArray[np.uint32], chances: NDArray[np.float32]
) -> Cascades:
    """Return a simulator that runs many plays at once, by breadth-first search in numpy.

    Each play draws one random key, and a hash of that key decides whether an arc is live. So the
    rewards do not depend on how the plays are batched.
    """
    starts = degrees.cumsum() - degrees
    thresholds = (chances.astype(float) * 2**53).astype(np.uint64)
    salts = np.random.default_rng(0).integers(2**64, size=len(heads), dtype=np.uint64)
    at_once = max(1, TRIES_AT_ONCE // max(len(heads), len(degrees)))

    def together(nodes: list[int], keys: NDArray[np.uint64]) -> Integers:
        """Return the nodes reached in each play. Cell `v · plays + i` is node v in play i."""
        reached = np.zeros(len(degrees) * (plays := len(keys)), bool)
        frontier: Integers = np.add.outer(
            np.array(nodes, np.intp) * plays, np.arange(plays)
        ).ravel()
        while len(frontier):
            reached[frontier] = True
            tails, play = np.divmod(frontier, plays)
            arcs = concatenated_ranges(starts[tails], degrees[tails])
            play = play.repeat(degrees[tails])
            live = _hashed(keys[play] + salts[arcs]) < thresholds[arcs]
            frontier = unreached(heads[arcs[live]].astype(np.intp) * plays + play[live], reached)
        counts: Integers = reached.reshape(-1, plays).sum(axis=0)
        return counts

    def run(nodes: list[int], plays: int, rng: np.random.Generator) -> Floats:
        keys = rng.integers(2**64, size=plays, dtype=np.uint64)
        reached = np.empty(plays)
        for first in range(0, plays, at_once):
            reached[first : first + at_once] = together(nodes, keys[first : first + at_once])
        return reached

    return run


def concatenated_ranges(starts: Integers, counts: Integers) -> Integers:
    """Return range(start, start + count) for each start and count, joined into one array."""
    numbers: Integers = (starts + counts - counts.cumsum()).repeat(counts) + np.arange(counts.sum())
    return numbers


def unreached(cells: Integers, reached: NDArray[np.bool_]) -> Integers:
    """Return the distinct cells that have not been reached, in ascending order."""
    new = np.sort(cells[~reached[cells]])
    return new[np.diff(new, prepend=-1) > 0]


def _hashed(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Hash each key to 53 bits, with the constants of SplitMix64 (Steele, Lea and Flood, 2014)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(factor)
    return keys >> np.uint64(11)
