"""Any number of rewards, summed up in constant space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeAlias, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from cetcd.problem.context import unmarked
from cetcd.problem.items import Items

FEW_PLAYS = 10  # With fewer rewards than this, a mean may well be luck.
MOST_UNPLANNED = 10_000
FAILURES_TO_GIVE_UP = 10  # failures, with no play that could be made
# A tally lists so many of its lowest and of its highest reports, one more for each so many reports,
# and no more than the last number.
FEWEST_EXTREMES = 8
REPORTS_PER_EXTREME = 256
MOST_EXTREMES = 1024

# Reported values in ascending order, each with the number of plays of which it is the mean.
Values: TypeAlias = tuple[tuple[float, int], ...]


class Tally(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The count, mean and sum of squared deviations of some rewards.

    Tallies are added by the pairwise update of Chan, Golub and LeVeque (1983), which stays accurate
    however far the mean is from 0.

    A mean of many plays is one *report*, and shows nothing of how they varied, so all but one of
    them are `pooled`. A failed play is in here at its penalty, and `failures` is the tally of those
    alone. `lift` is what the level is known to have added to the rewards' sum.

    On its way to a strategy, a tally also lists its lowest and highest reports as `extremes`, so
    that outliers can be taken out again. `joined` keeps that list, and `+` drops it.
    """

    plays: int = 0
    mean: float = 0.0
    sum_of_squares: float = 0.0
    pooled: int = 0
    failures: Tally | None = None
    lift: float | None = None  # not 0, which takes nine bytes to store
    extremes: Values = ()

    @staticmethod
    def of(values: Sequence[float] | NDArray[np.float64]) -> Tally:
        if len(values) <= 1:
            return Tally(1, float(values[0])) if len(values) else NOTHING
        array = np.asarray(values, float)
        mean = array.mean()
        return Tally(len(array), float(mean), float(np.square(array - mean).sum()))

    @staticmethod
    def listing(values: Sequence[float] | NDArray[np.float64], mean_of: int = 1) -> Tally:
        """The tally of values that are each the mean of so many plays, with its extremes."""
        if len(values) == 1:
            return Tally(mean_of, float(values[0]), 0.0, mean_of - 1)
        ordered = np.sort(values)
        tally = Tally.of(np.asarray(values, float))
        if len(values) > 2 * (count := _extremes_to_list(len(values))):
            ordered = np.append(ordered[:count], ordered[-count:])
        return Tally(
            tally.plays * mean_of,
            tally.mean,
            tally.sum_of_squares * mean_of,
            tally.plays * (mean_of - 1),
            extremes=tuple((float(value), mean_of) for value in ordered.tolist()),
        )

    def joined(self, other: Tally) -> Tally:
        """The sum of two tallies, with the extremes of both."""
        if not self.plays or not other.plays:
            return self if self.plays else other
        whole = self + other
        count = _extremes_to_list(whole.reports)
        extremes = self.listed
        added = other.listed
        is_full = len(extremes) == 2 * count
        if added and not (
            is_full and extremes[count - 1] <= added[0] <= added[-1] <= extremes[count]
        ):
            merged = sorted(extremes + added)
            del merged[count:-count]
            extremes = tuple(merged)
        return replace(whole, extremes=extremes)

    def without(self, values: Values) -> Tally:
        """The tally without these listed reports. Its failed plays must have been taken out."""
        if not values:
            return self
        left = _less(self.listed, values)
        # To add up the others is exact however vast the values are, and to subtract is not.
        rest = total_of(left) if len(self.listed) == self.reports else self - total_of(values)
        lift = self.lift and self.lift * rest.plays / self.plays
        return replace(rest, lift=lift or None, extremes=left) if rest.plays else NOTHING

    def __add__(self, other: Tally) -> Tally:
        if not self.plays:
            return other.plain
        plays = self.plays + other.plays
        gap = other.mean - self.mean
        share = other.plays / plays
        sum_of_squares = self.sum_of_squares + other.sum_of_squares + gap * gap * self.plays * share
        ours = self.failures
        theirs = other.failures
        failures = ours + theirs if ours and theirs else ours or theirs
        pooled = self.pooled + other.pooled
        lift = (self.lift or 0) + (other.lift or 0)
        return Tally(plays, self.mean + gap * share, sum_of_squares, pooled, failures, lift or None)

    def __sub__(self, part: Tally) -> Tally:
        """The tally without a part of its rewards.

        The result is empty if the part cannot have been in here, or was so vast that rounding has
        erased the rest. If rounding has left only the rest's mean, that counts as one report.
        """
        if not part.plays or (plays := self.plays - part.plays) <= 0:
            return NOTHING if part.plays else self
        mean = self.mean + (self.mean - part.mean) * part.plays / plays
        gap = abs(part.mean - mean)
        sum_of_squares = (
            self.sum_of_squares - part.sum_of_squares - gap * gap * plays * part.plays / self.plays
        )
        if (
            not self.pooled
            and sum_of_squares < -self.sum_of_squares
            and gap > 1e-6 * abs(mean) + 1e-12
        ):
            return NOTHING
        if abs(mean) < (rounding := 1e-13 * abs(self.mean) * self.plays / plays):
            if rounding > 1e-3:
                return NOTHING
            mean = 0.0
        pooled = min(max(0, self.pooled - part.pooled), plays - 1)
        if sum_of_squares < (rounding := 1e-13 * self.sum_of_squares):
            sum_of_squares = 0.0
            pooled = plays - 1 if rounding > 1e-6 else pooled
        failures = self.failures and self.failures - (part.failures or NOTHING)
        failures = None if failures == NOTHING else failures
        lift = (self.lift or 0) - (part.lift or 0)
        extremes = self.extremes and _less(self.extremes, part.listed)
        return Tally(plays, mean, sum_of_squares, pooled, failures, lift or None, extremes)

    def __neg__(self) -> Tally:
        return replace(
            self,
            mean=0 - self.mean,
            failures=self.failures and -self.failures,
            lift=self.lift and -self.lift,
            extremes=tuple((0 - value, plays) for value, plays in reversed(self.extremes)),
        )

    def less(self, amount: float) -> Tally:
        """The tally with this amount taken off each reward."""
        return replace(self, mean=self.mean - amount) if amount and self.plays else self

    def discounted(self, weight: float) -> Tally:
        """The tally as if there had been only this share of the plays."""
        if not (plays := int(weight * self.plays)):
            return NOTHING
        reports = max(1, int(weight * self.reports))
        sum_of_squares = self.sum_of_squares * (reports - 1) / max(1, self.reports - 1)
        failures = self.failures and self.failures.discounted(weight)
        return Tally(
            plays,
            self.mean,
            sum_of_squares,
            plays - reports,
            failures,
            self.lift and weight * self.lift,
        )

    @property
    def reports(self) -> int:
        return self.plays - self.pooled

    @property
    def is_mostly_pooled(self) -> bool:
        return self.pooled > self.reports

    @property
    def plain(self) -> Tally:
        """The tally without its list of extremes."""
        return replace(self, extremes=()) if self.extremes else self

    @property
    def listed(self) -> Values:
        """The reports that are known one by one: the extremes, or else the only report."""
        if self.extremes or self.failures or self.plays - self.pooled != 1:
            return self.extremes
        return ((self.mean, self.plays),)

    @property
    def failed(self) -> int:
        return self.failures.plays if self.failures else 0

    @property
    def adjusted_mean(self) -> float:
        """The mean without what the level is known to have added."""
        return self.mean - self.lift / self.plays if self.lift else self.mean

    @property
    def variance(self) -> float:
        return self.sum_of_squares / self.plays

    @property
    def earned(self) -> Tally:
        """The tally without the failed plays."""
        if not self.failures:
            return self
        if self.extremes and len(self.extremes) == self.reports - self.failed:
            return replace(total_of(self.extremes), lift=self.lift, extremes=self.extremes)
        return replace(self, failures=None) - self.failures

    @property
    def always_fails(self) -> bool:
        """Whether there have been enough failures, and nothing else, to give up on the set."""
        return FAILURES_TO_GIVE_UP <= self.failed == self.plays

    @property
    def standard_error(self) -> float:
        if self.reports < 2:
            return math.inf
        return math.sqrt(self.sum_of_squares / (self.reports - 1) / self.plays)


Tallies: TypeAlias = dict[Items, Tally]
NOTHING = Tally()


def total_of(values: Values) -> Tally:
    return sum((Tally(plays, value, pooled=plays - 1) for value, plays in values), NOTHING)


def _extremes_to_list(reports: int) -> int:
    return min(MOST_EXTREMES, FEWEST_EXTREMES + reports // REPORTS_PER_EXTREME)


def _less(values: Values, removed: Values) -> Values:
    return tuple((Counter(values) - Counter(removed)).elements())


class Correction(msgspec.Struct, frozen=True, array_like=True):
    """Rewards of a set that no longer count, and those that count in their place."""

    old: Tally = NOTHING
    new: Tally = NOTHING

    def __add__(self, other: Correction) -> Correction:
        return Correction(self.old.joined(other.old), self.new.joined(other.new))

    joined = __add__

    def __sub__(self, part: Correction) -> Correction:
        return Correction(self.old - part.old, self.new - part.new)

    def __neg__(self) -> Correction:
        return Correction(-self.old, -self.new)

    @property
    def plays(self) -> int:
        return self.new.plays - self.old.plays

    def applied_to(self, tally: Tally) -> Tally:
        return tally + self.new - self.old


Sum = TypeVar("Sum", Tally, Correction)
Part = TypeVar("Part", Tally, Correction, int)
# Rewards or corrections by the index of the round that handed out their plays, and then by set.
ByRound: TypeAlias = dict[int, dict[Items, Sum]]


def split_by_round(
    whole: dict[Items, Sum], by_round: ByRound[Sum]
) -> Iterator[tuple[int | None, Items, Sum]]:
    """Yield (round index, set, part) for each part, and then the rest of `whole` with None."""
    rest = dict(whole)
    for index, parts in by_round.items():
        for items, part in parts.items():
            if items in rest:
                rest[items] -= part
                yield index, items, part
    yield from ((None, items, part) for items, part in rest.items() if part != type(part)())


def by_set(parts: Mapping[Items, Part], sums: dict[Items, Part] | None = None) -> dict[Items, Part]:
    """Sum the parts of each set over the segments. The result is added to `sums` in place."""
    sums = {} if sums is None else sums
    for played, part in parts.items():
        items = unmarked(played)
        sums[items] = _joined(sums[items], part) if items in sums else part
    return sums


def _joined(first: Part, second: Part) -> Part:
    return first + second if isinstance(first, int) else first.joined(second)


def add(tallies: Tallies, items: Items, tally: Tally) -> None:
    tallies[items] = tallies.get(items, NOTHING) + tally


def join(tallies: Tallies, items: Items, tally: Tally) -> None:
    """Like `add`, but the extremes are kept."""
    tallies[items] = tallies.get(items, NOTHING).joined(tally)


def correct(tallies: Tallies, items: Items, correction: Correction) -> None:
    """Apply a correction to a set's tally, and remove the set if no play is left."""
    tallies[items] = correction.applied_to(tallies.get(items, NOTHING))
    if not tallies[items].plays:
        del tallies[items]


def drop_unplanned(tallies: Tallies, *wanted: Collection[Items]) -> int:
    """Bound the number of sets that are not `wanted`, and return how many plays were dropped.

    Rewards may name any number of sets that nobody asked for. When there are too many, those with
    the fewest plays are removed from `tallies`, down to half of the limit.
    """
    if len(tallies) <= MOST_UNPLANNED + sum(map(len, wanted)):
        return 0
    kept = set[Items]().union(*wanted)
    unplanned = sorted((s for s in tallies if s not in kept), key=lambda s: -tallies[s].plays)
    return sum(tallies.pop(items).plays for items in unplanned[MOST_UNPLANNED // 2 :])


def may_be_luck(plays: int, rival_plays: int) -> bool:
    """Whether a set's plays are too few for its mean alone to put it ahead of a rival's."""
    return plays < FEW_PLAYS and rival_plays >= FEW_PLAYS * max(1, plays)


def by_own_rewards(tallies: Tallies) -> list[Items]:
    """The sets by falling mean, but with those last whose few plays may have been luck."""
    most_plays = max((tally.plays for tally in tallies.values()), default=0)
    return sorted(
        tallies,
        key=lambda s: (may_be_luck(tallies[s].plays, most_plays), -tallies[s].adjusted_mean),
    )


def negated(sums: dict[Items, Sum]) -> dict[Items, Sum]:
    return {items: -each for items, each in sums.items()}


def negated_by_round(by_round: ByRound[Sum]) -> ByRound[Sum]:
    return {index: negated(parts) for index, parts in by_round.items()}
