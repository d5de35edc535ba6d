"""What a strategy is given, and the one thing that it can await: a round of plays.

A strategy is a coroutine function of a `Task` and a memory. All that it must not forget lives in
that memory, and it is written so that starting it afresh on the memory does just what resuming it
would. That is what lets a campaign be stored without pickling a stack.
"""

from __future__ import annotations

import types
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import msgspec
import numpy as np

from cetcd.plugin.solver import Solver
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.tally import Tallies

Phase: TypeAlias = Literal["explore", "commit"]
Baseline: TypeAlias = float | Literal["measure"] | None

RANKED = 5


@dataclass(frozen=True)
class Task:
    """What is to be learned. `baseline` is what the empty set earns, where that is not nothing."""

    solver: Solver
    horizon: int | None
    seed: int
    reward_range: tuple[float, float] = (0.0, 1.0)
    baseline: Baseline = None
    half_life: int | None = None

    @property
    def catalogue(self) -> Catalogue:
        return self.solver.catalogue

    @property
    def span(self) -> float:
        return self.reward_range[1] - self.reward_range[0]

    @property
    def zero(self) -> float:
        """What gains are counted from, until a baseline has been measured."""
        if isinstance(self.baseline, float):
            return self.baseline
        return min(max(0.0, self.reward_range[0]), self.reward_range[1])

    def rng(self, *moment: int) -> np.random.Generator:
        """The same random numbers whenever this moment of the campaign is lived again."""
        return np.random.default_rng([self.seed, *moment])


class Standing(msgspec.Struct, frozen=True):
    """A strategy's opinion: its best few sets, the leader first, with the rewards of each.

    `contributions` is what each item adds, or would add, as far as it knows.
    `drifts` are the plays at which it found that the rewards had changed.
    """

    ranking: Tallies = {}
    contributions: list[float | None] = []
    drifts: list[int] = []


class Round(msgspec.Struct, frozen=True):
    """A `strict` round lasts until all its rewards are in. Any other also ends when all its plays
    are in workers' hands and they ask for more; those plays are then pending."""

    plays: dict[Items, int]
    phase: Phase
    standing: Standing
    strict: bool


@types.coroutine
def play(
    plays: dict[Items, int], phase: Phase, standing: Standing, *, strict: bool = True
) -> Generator[Round, None, None]:
    """Have each set played so many times. On return the memory has learned their rewards."""
    yield Round(plays, phase, standing, strict)
