"""The rewards that the model is fitted to, in bounded space: sections 2.1 and 2.8.

They pass through three stages:

1. A *recent* block holds the rewards of one set in one round. The order of the blocks lets the
   model tell the level from the sets.
2. Older blocks are *aggregated*: summed up by set, with the level taken out.
3. Where there are too many sets, those with the fewest plays are *marginalised*: replaced by one
   normal factor on the effect of each of their items.
"""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections.abc import Iterable
from operator import attrgetter, itemgetter
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from cetcd.problem.items import Items
from cetcd.strategies.guided.model.arrays import Floats
from cetcd.strategies.guided.model.link import widened_range
from cetcd.strategies.tally import NOTHING, Correction, Tallies, Tally, add, correct, drop_unplanned

# Limit, section 2.1. The aggregated rounds whose level is remembered for late rewards.
MOST_PAST_LEVELS = 1024
# Tuning, section 3.1. A block within so many standard errors of its set's mean is unsurprising.
SURPRISE_THRESHOLD = 3
# Tuning, section 2.1. Leading zeros are dropped if chance puts them first less often than this.
ZEROS_CHANCE = 0.001
# Limit, section 2.8. The discounts that are remembered, for corrections of old rewards.
MOST_DISCOUNTS = 64

_by_round = attrgetter("round_index")


class Block(msgspec.Struct, array_like=True, gc=False):
    """An observation block: the rewards of one set in one round."""

    round_index: int
    items: Items
    tally: Tally


class Adjustment(NamedTuple):
    """How a set's aggregated rewards count with the level taken out: as this `share` of their
    plays, and with their mean moved by `offset`."""

    share: float = 1.0
    offset: float = 0.0


class Evidence(msgspec.Struct):
    total: Tally = NOTHING
    bounds: tuple[float, float] = (0.0, 0.0)
    recent: list[Block] = []  # in the order of their plays
    # The rewards as they came. `adjusted` gives them without the level.
    aggregated: Tallies = msgspec.field(default_factory=dict, name="settled")
    adjustments: dict[Items, Adjustment] = msgspec.field(default_factory=dict, name="levelled")
    # For each of the latest aggregated rounds: its index, and the level's factor and shift.
    past_levels: list[tuple[int, float, float]] = msgspec.field(default_factory=list, name="levels")
    # For each item: the precision of its normal factor, and the precision times the mean.
    marginalised: dict[int, tuple[float, float]] = msgspec.field(
        default_factory=dict, name="folded"
    )
    # The plays of the blocks that have been aggregated, and the sums of their rewards as they came
    # and at level 0. Imported rewards were never blocks, so they are not among these.
    own_sums: tuple[float, float, float] = (0.0, 0.0, 0.0)
    # For each of the latest discounts: the first round that it spared, and its weight.
    discounts: list[tuple[int, float]] = []

    def __post_init__(self) -> None:
        if self.past_levels and not self.own_sums[0]:  # Format 2 did not keep these sums.
            whole = sum(self.aggregated.values(), NOTHING)
            self.own_sums = (whole.plays, whole.plays * whole.mean, whole.plays * whole.mean)

    def tally(self, items: Items) -> Tally:
        """Return a set's recent and aggregated rewards, as they came."""
        recent = (block.tally for block in self.recent if block.items == items)
        return sum(recent, self.aggregated.get(items, NOTHING))

    def tallies(self) -> Tallies:
        """Return the recent and aggregated rewards of every set, as they came."""
        tallies = dict(self.aggregated)
        for block in self.recent:
            add(tallies, block.items, block.tally)
        return tallies

    def known_items(self) -> set[int]:
        """Return the items that occur anywhere in the evidence."""
        recent = (block.items for block in self.recent)
        return set(self.marginalised).union(*self.aggregated, *recent)

    def adjusted(self, items: Items) -> tuple[float, float]:
        """Return the effective plays and the mean of a set's aggregated rewards, at level 0."""
        tally = self.aggregated.get(items, NOTHING)
        share, offset = self.adjustments.get(items, (1, 0))
        return share * tally.plays, tally.mean + offset

    @property
    def informative_plays(self) -> float:
        """About how many rewards were not 0. It is exact for clicks."""
        low, high = self.bounds
        return self.total.plays if low and high else _effective_count(self.total)

    @property
    def is_unsurprising(self) -> bool:
        """Whether the last block's mean is close to the mean of all rewards of its set."""
        if not self.recent:
            return True
        last = self.recent[-1]
        whole = self.tally(last.items)
        squared = (last.tally.mean - whole.mean) ** 2 * last.tally.plays
        return squared <= SURPRISE_THRESHOLD**2 * whole.sum_of_squares / whole.reports

    def add(self, items: Items, tally: Tally, round_index: int | None) -> None:
        """Add rewards of a set to the block of their round.

        They are aggregated at once if their round is unknown, or has been aggregated already.
        """
        self.total += tally
        self.bounds = widened_range(self.bounds, [tally])
        if round_index is None:
            self._aggregate(items, tally, tally.plays, tally.adjusted_mean)
        elif block := self._block(round_index, items):
            block.tally += tally
        elif self.past_levels and round_index < self.past_levels[-1][0]:
            place = bisect_right(self.past_levels, round_index, key=itemgetter(0))
            _, factor, shift = self.past_levels[place - 1] if place else (0, 1.0, 0.0)
            self._aggregate(items, tally, tally.plays, (tally.mean - shift) / factor)
        else:
            insort(self.recent, Block(round_index, items, tally), key=_by_round)

    def correct(self, items: Items, correction: Correction, round_index: int | None) -> None:
        """Replace rewards of a set. The caller must call `recount` after its last correction."""
        if round_index is None:  # The old rewards may be in any of the set's blocks.
            self.aggregate_unadjusted([block for block in self.recent if block.items == items])
        if round_index is not None and (block := self._block(round_index, items)):
            block.tally = correction.applied_to(block.tally)
            self.recent = [block for block in self.recent if block.tally.plays]
        elif (weight := self._weight_of(round_index)) < 1:
            self._correct_discounted(items, correction, weight)
        else:
            correct(self.aggregated, items, correction)
            if items not in self.aggregated:
                self.adjustments.pop(items, None)

    def take_failures(self) -> Tallies:
        """Remove the failed plays that format 2 kept among the rewards, and return them by set."""
        failures = {s: tally.failures for s, tally in self.tallies().items() if tally.failures}
        earned = (Block(b.round_index, b.items, b.tally.earned) for b in self.recent)
        self.recent = [block for block in earned if block.tally.plays]
        self.aggregated = {s: t.earned for s, t in self.aggregated.items() if t.earned.plays}
        self._prune_adjustments()
        self.recount()
        return failures

    def recount(self) -> None:
        """Work out `total` and `bounds` anew, from the recent and aggregated rewards alone."""
        tallies = [*(block.tally for block in self.recent), *self.aggregated.values()]
        self.total = sum(tallies, NOTHING)
        self.bounds = widened_range((0.0, 0.0), tallies)

    def aggregate_oldest(
        self, plays: Floats, means: Floats, factors: Floats, shifts: Floats
    ) -> None:
        """Aggregate as many of the oldest blocks as the arrays have entries.

        `plays` and `means` are the blocks' effective plays and means at level 0. `factors` and
        `shifts` are the level's terms in those blocks, which are remembered for late rewards.
        """
        oldest = self.recent[: len(plays)]
        self.recent = self.recent[len(plays) :]
        for block, effective, mean in zip(oldest, plays.tolist(), means.tolist(), strict=True):
            self._aggregate(block.items, block.tally, effective, mean)
        sums = np.array([(b.tally.plays, b.tally.plays * b.tally.mean) for b in oldest])
        own_plays, raw_sum, adjusted_sum = self.own_sums
        self.own_sums = (
            own_plays + float(sums[:, 0].sum()),
            raw_sum + float(sums[:, 1].sum()),
            adjusted_sum + float(sums[:, 0] @ means),
        )
        levels = zip(map(_by_round, oldest), factors.tolist(), shifts.tolist(), strict=True)
        last_of_each_round = {level[0]: level for level in levels}.values()
        self.past_levels = [*self.past_levels, *last_of_each_round][-MOST_PAST_LEVELS:]

    def aggregate_unadjusted(self, blocks: list[Block]) -> None:
        """Aggregate these recent blocks as if the level had been 0."""
        gone = set(map(id, blocks))
        self.recent = [block for block in self.recent if id(block) not in gone]
        for block in blocks:
            self._aggregate(block.items, block.tally, block.tally.plays, block.tally.mean)

    def recentre(self, *, level_multiplies: bool) -> None:
        """Move the level's origin to its mean over the aggregated plays.

        Afterwards the adjusted means and the raw means have the same play-weighted average.
        """
        plays, raw = np.array([(tally.plays, tally.mean) for tally in self.aggregated.values()]).T
        effective_plays, adjusted = np.array([*map(self.adjusted, self.aggregated)]).T
        factor = 1.0
        shift = 0.0
        if not level_multiplies:
            shift = float(plays @ (raw - adjusted) / plays.sum())
        elif (plays @ raw) * (plays @ adjusted) > 0:
            factor = float((plays @ raw) / (plays @ adjusted))
        self.past_levels = [
            (round_index, old_factor / factor, old_shift - shift)
            for round_index, old_factor, old_shift in self.past_levels
        ]
        own_plays, raw_sum, adjusted_sum = self.own_sums
        self.own_sums = (own_plays, raw_sum, adjusted_sum * factor + own_plays * shift)
        adjusted = adjusted * factor + shift
        adjustments = map(Adjustment, (effective_plays / plays).tolist(), (adjusted - raw).tolist())
        self.adjustments = dict(zip(self.aggregated, adjustments, strict=True))

    def marginalise(
        self, sets: Iterable[Items], precisions: Floats, weighted_means: Floats
    ) -> None:
        """Remove these aggregated sets, and multiply the items' normal factors by these ones."""
        for item in np.flatnonzero(precisions).tolist():
            precision, weighted_mean = self.marginalised.get(item, (0.0, 0.0))
            precision += float(precisions[item])
            weighted_mean += float(weighted_means[item])
            self.marginalised[item] = (precision, weighted_mean)
        for items in sets:
            del self.aggregated[items]
            self.adjustments.pop(items, None)

    def discount(self, weight: float) -> None:
        """Keep only this share of the aggregated and marginalised plays.

        A set that is left with less than one play is removed.
        """
        discounted = ((items, tally.discounted(weight)) for items, tally in self.aggregated.items())
        self.aggregated = {items: tally for items, tally in discounted if tally.plays}
        self.marginalised = {
            item: (weight * precision, weight * weighted_mean)
            for item, (precision, weighted_mean) in self.marginalised.items()
        }
        own_plays, raw_sum, adjusted_sum = self.own_sums
        self.own_sums = (weight * own_plays, weight * raw_sum, weight * adjusted_sum)
        if self.past_levels:
            spared = self.past_levels[-1][0] + 1
            self.discounts = [*self.discounts, (spared, weight)][-MOST_DISCOUNTS:]
        self.recount()
        self._prune_adjustments()

    def drop_leading_zeros(self) -> None:
        """Forget the first rewards if they were all 0, and too many to be so by chance.

        Such zeros suggest that rewards were not being counted yet. The block that ends them goes
        too. Section 2.1 gives the test.
        """
        first = next((place for place, block in enumerate(self.recent) if block.tally.mean), None)
        if first is None or self.marginalised or any(t.mean for t in self.aggregated.values()):
            return
        later = sum((block.tally for block in self.recent[first:]), NOTHING)
        chance = (later.plays / max(later.plays, self.total.plays)) ** (_effective_count(later) - 1)
        if chance < ZEROS_CHANCE:
            self.recent = self.recent[first + 1 :]
            self.aggregated = {}
            self.adjustments = {}
            self.recount()

    def drop_unplanned(self) -> None:
        """Bound the number of aggregated sets while there is no model to marginalise them with."""
        if drop_unplanned(self.aggregated):
            self._prune_adjustments()

    def _aggregate(self, items: Items, tally: Tally, plays: float, mean: float) -> None:
        """Aggregate a tally that counts as so many plays of this mean at level 0."""
        old_plays, old_mean = self.adjusted(items)
        add(self.aggregated, items, tally)
        if items in self.adjustments or (plays, mean) != (tally.plays, tally.mean):
            raw = self.aggregated[items]
            mean = old_mean + (mean - old_mean) * plays / (old_plays + plays)
            self.adjustments[items] = Adjustment((old_plays + plays) / raw.plays, mean - raw.mean)

    def _weight_of(self, round_index: int | None) -> float:
        """Return the share of an aggregated round's plays that discounts have left."""
        if round_index is None:
            return 1.0
        return math.prod(weight for spared, weight in self.discounts if round_index < spared)

    def _correct_discounted(self, items: Items, correction: Correction, weight: float) -> None:
        """Apply a correction of plays that have only this weight left.

        A tally has whole plays, so their number stays. The mean and the variance move as they would
        if the rewards were replaced with that weight.
        """
        if not (tally := self.aggregated.get(items)):
            return
        plays = float(tally.plays)
        deviations = 0.0
        squares = tally.sum_of_squares
        for part, signed in ((correction.new, weight), (correction.old, -weight)):
            deviation = part.mean - tally.mean
            plays += signed * part.plays
            deviations += signed * part.plays * deviation
            squares += signed * (part.sum_of_squares + part.plays * deviation**2)
        if plays < 1:
            del self.aggregated[items]
            self.adjustments.pop(items, None)
            return
        squares = max(0, squares - deviations**2 / plays) * tally.plays / plays
        mean = min(max(tally.mean + deviations / plays, self.bounds[0]), self.bounds[1])
        self.aggregated[items] = replace(tally, mean=mean, sum_of_squares=squares)

    def _prune_adjustments(self) -> None:
        self.adjustments = {
            items: each for items, each in self.adjustments.items() if items in self.aggregated
        }

    def _block(self, round_index: int, items: Items) -> Block | None:
        place = bisect_right(self.recent, round_index, key=_by_round)
        while (place := place - 1) >= 0 and self.recent[place].round_index == round_index:
            if self.recent[place].items == items:
                return self.recent[place]
        return None


def _effective_count(tally: Tally) -> float:
    """Return (Σy)² / Σy², Kish's effective number of rewards. For clicks it is the clicks."""
    squared_mean = tally.mean**2
    return tally.plays * squared_mean / (tally.variance + squared_mean) if squared_mean else 0.0
