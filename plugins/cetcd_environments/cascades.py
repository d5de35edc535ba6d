"""Runs independent cascades: by cynetdiff, or more slowly by numpy where that is not installed.

Both take each node's degree, and the head and chance of each arc in the order of their tails.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Whole: TypeAlias = NDArray[np.integer]
Floats: TypeAlias = NDArray[np.float64]
# From the first nodes and a number of plays to how many nodes each play reaches.
Cascades: TypeAlias = Callable[[list[int], int, np.random.Generator], Floats]

TRIES_AT_ONCE = 2**19


def compiled(degrees: Whole, heads: NDArray[np.uint32], chances: NDArray[np.float32]) -> Cascades:
    from cynetdiff.models import IndependentCascadeModel

    starts = array("I", (degrees.cumsum() - degrees).tolist())
    ends, odds = array("I", heads.tobytes()), array("f", chances.tobytes())

    def run(nodes: list[int], plays: int, rng: np.random.Generator) -> Floats:
        model = IndependentCascadeModel(starts, ends, activation_probs=odds, rng=rng)
        model.set_seeds(nodes)
        reached = np.empty(plays)
        for play in range(plays):
            model.reset_model()
            model.advance_until_completion()
            reached[play] = model.get_num_activated_nodes()
        return reached

    return run


def in_numpy(degrees: Whole, heads: NDArray[np.uint32], chances: NDArray[np.float32]) -> Cascades:
    """A play draws one key, and an arc's luck is a hash of that. So many plays can run at once,
    and still earn what they would one by one."""
    starts, bars = degrees.cumsum() - degrees, (chances.astype(float) * 2**53).astype(np.uint64)
    salts = np.random.default_rng(0).integers(2**64, size=len(heads), dtype=np.uint64)
    at_once = max(1, TRIES_AT_ONCE // max(len(heads), len(degrees)))

    def together(nodes: list[int], keys: NDArray[np.uint64]) -> Whole:
        """Cell `v · plays + i` is node v in play i."""
        reached = np.zeros(len(degrees) * (plays := len(keys)), bool)
        frontier: Whole = np.add.outer(np.array(nodes, np.intp) * plays, np.arange(plays)).ravel()
        while len(frontier):
            reached[frontier] = True
            tails, play = np.divmod(frontier, plays)
            arcs, play = spans(starts[tails], degrees[tails]), play.repeat(degrees[tails])
            lucky = _hashed(keys[play] + salts[arcs]) < bars[arcs]
            frontier = fresh(heads[arcs[lucky]].astype(np.intp) * plays + play[lucky], reached)
        counts: Whole = reached.reshape(-1, plays).sum(axis=0)
        return counts

    def run(nodes: list[int], plays: int, rng: np.random.Generator) -> Floats:
        keys, reached = rng.integers(2**64, size=plays, dtype=np.uint64), np.empty(plays)
        for first in range(0, plays, at_once):
            reached[first : first + at_once] = together(nodes, keys[first : first + at_once])
        return reached

    return run


def spans(starts: Whole, counts: Whole) -> Whole:
    """So many numbers from each start, end to end."""
    numbers: Whole = (starts + counts - counts.cumsum()).repeat(counts) + np.arange(counts.sum())
    return numbers


def fresh(cells: Whole, reached: NDArray[np.bool_]) -> Whole:
    """Those that have not been reached, each once."""
    new = np.sort(cells[~reached[cells]])
    return new[np.diff(new, prepend=-1) > 0]


def _hashed(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """To 53 bits, with the constants of SplitMix64 (Steele, Lea and Flood, 2014)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(factor)
    return keys >> np.uint64(11)
