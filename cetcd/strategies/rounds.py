"""What a strategy is given, and the one thing that it can await: a round of plays.

A strategy is a coroutine function of a `Task` and a memory. All that it must not forget lives in
that memory, and it is written so that starting it afresh on the memory does just what resuming it
would. That is what lets a campaign be stored without pickling a stack.
"""

from __future__ import annotations

import types
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace

from cetcd.defaults import ANY_REWARD
from cetcd.plugin.solver import Solver
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.context import Cohort
from cetcd.problem.items import Items
from cetcd.strategies.tally import ByRound, Correction, Tallies, Tally, negated, negated_by_round

Phase: TypeAlias = Literal["explore", "commit"]
Baseline: TypeAlias = float | Literal["measure"] | None

RANKED = 5


class Scale(NamedTuple):
    """An algorithm sees a mean as its gain over `zero`, as a share of `span`."""

    zero: float
    span: float

    def gain(self, mean: float) -> float:
        return (mean - self.zero) / self.span


@dataclass(frozen=True)
class Task:
    """What is to be learned. `baseline` is what the empty set earns, where that is not nothing.

    A strategy always seeks more. To `minimize`, it is shown each reward negated, and `scale` too.
    """

    solver: Solver
    horizon: int | None
    seed: int
    reward_range: tuple[float, float] = (0.0, 1.0)
    baseline: Baseline = None
    half_life: int | None = None
    minimize: bool = False
    incumbent: Items | None = None  # It is rated beside the best sets.

    @property
    def catalogue(self) -> Catalogue:
        return self.solver.catalogue

    @property
    def signed_range(self) -> tuple[float, float]:
        """The reward range as a strategy sees it, which is negated for a loss."""
        low, high = self.reward_range
        return (-high, -low) if self.minimize else (low, high)

    def scale(self, tallies: Tallies) -> Scale:
        """The scale on which an algorithm sees rewards.

        Its zero is the baseline if there is one, or else 0 or, for a loss, the worst end of the
        range. An end that has no bound is put as far beyond the tallies' means as they lie apart.
        """
        sign = -1 if self.minimize else 1
        low, high = self.signed_range
        if not is_bounded(self.reward_range):
            means = [tally.mean for tally in tallies.values()] or [0.0]
            spread = max(means) - min(means) or 1.0
            low = min(means) - spread if low in ANY_REWARD else low
            high = max(means) + spread if high in ANY_REWARD else high
        if isinstance(self.baseline, float):
            return Scale(sign * self.baseline, high - low)
        return Scale(low if self.minimize else min(max(0.0, low), high), high - low)

    def rng(self, *keys: int) -> np.random.Generator:
        """A generator that gives the same numbers whenever it is asked for with the same keys.

        A strategy passes the number of its round or epoch, so that a restart repeats its choices.
        """
        return np.random.default_rng([self.seed, *keys])


def is_bounded(reward_range: tuple[float, float]) -> bool:
    return ANY_REWARD[0] < reward_range[0] and reward_range[1] < ANY_REWARD[1]


class Rating(msgspec.Struct, frozen=True, array_like=True):
    """What a model made of a set, when it had `seen` these rewards of it.

    The `lift` of that tally is the model's estimate of what the level added. `error` is the
    standard error of the mean without the lift, and `chance` the probability that the set is the
    best of those that are ranked. With several cohorts, `for_everyone` is the model's estimate of
    the set's mean over all segments.
    """

    seen: Tally
    error: float
    chance: float | None
    for_everyone: float | None = None

    def __neg__(self) -> Rating:
        return replace(self, seen=-self.seen, for_everyone=self.for_everyone and -self.for_everyone)


class Standing(msgspec.Struct, frozen=True):
    """A strategy's opinion: its best few sets, the leader first, with the rewards of each.

    `contributions` is what each item adds, or would add, and `errors` their standard errors.
    `drifts` are the plays at which it found that the rewards had changed.
    `features` are how much of the differences between items each feature explains.
    With context, `leaders` has each cohort's, and `segments` each one's rewards for its leader.
    """

    ranking: Tallies = {}
    contributions: list[float | None] = []
    drifts: list[int] = []
    features: list[float] = []
    leaders: dict[Cohort, Items | None] = {}
    segments: Tallies = {}
    ratings: dict[Items, Rating] = {}
    errors: list[float] = []
    # By how much a runner-up may yet prove better.
    upside: float | None = msgspec.field(default=None, name="hope")
    searching: float = 0.0  # the share of the latest plays that went to trials
    overtime: bool = False  # the search goes on although the horizon has passed

    def __neg__(self) -> Standing:
        gains = [gain and -gain for gain in self.contributions]
        ranking = negated(self.ranking)
        segments = negated(self.segments)
        ratings = {items: -each for items, each in self.ratings.items()}
        return replace(
            self, ranking=ranking, contributions=gains, segments=segments, ratings=ratings
        )


class Revision(msgspec.Struct):
    """What a strategy is told beside new rewards.

    `corrections` replace old rewards, and `by_round` repeats those whose round is known. `dropped`
    counts plays of unplanned sets that were forgotten to bound memory. It is `urgent` if the round
    was ended for the corrections' sake.
    """

    corrections: dict[Items, Correction] = {}
    dropped: int = 0
    urgent: bool = False
    by_round: ByRound[Correction] = msgspec.field(default_factory=dict, name="dated")

    def __neg__(self) -> Revision:
        by_round = negated_by_round(self.by_round)
        return Revision(negated(self.corrections), self.dropped, self.urgent, by_round)


class Round(msgspec.Struct, frozen=True):
    """A strategy's choice: these sets, so many `plays` each.

    A `strict` round lasts until all its rewards are in. Any other also ends when all its plays have
    been assigned and a client asks for more. Those plays are then pending.
    """

    plays: dict[Items, int]
    phase: Phase
    standing: Standing
    strict: bool


@types.coroutine
def play(
    plays: dict[Items, int], phase: Phase, standing: Standing, *, strict: bool = True
) -> Generator[Round, None, None]:
    """Have each set played so many times, and wait until the round is over.

    On return the memory has learned the rewards that came. There may be fewer than were asked for:
    a correction ends a round, and so may failures.
    """
    yield Round(plays, phase, standing, strict)
