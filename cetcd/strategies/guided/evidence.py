"""What has been seen, in bounded space and with nothing thrown away.

The latest rewards keep their moments, so that the model can tell the level from the sets. Older
ones are *settled*: summed up by set, with the level taken out. Where there are too many sets, those
with the fewest plays are *folded* into what is known of their items.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.curve import Floats, widened
from cetcd.strategies.tally import NOTHING, Correction, Tallies, Tally, add, correct, drop_unplanned

MOST_LEVELS = 1024


class Stint(msgspec.Struct, array_like=True, gc=False):
    """A set's rewards at one moment."""

    moment: int
    items: Items
    tally: Tally


class Levelled(NamedTuple):
    """How settled rewards count once the level is out: as this `share` of their plays, and with
    their mean moved by `offset`."""

    share: float = 1.0
    offset: float = 0.0


class Evidence(msgspec.Struct):
    total: Tally = NOTHING
    bounds: tuple[float, float] = (0.0, 0.0)
    recent: list[Stint] = []  # in the order of their plays
    settled: Tallies = {}
    levelled: dict[Items, Levelled] = {}
    # For late rewards: the latest settled moments, each with the level's factor and addition.
    levels: list[tuple[int, float, float]] = []
    # For each item, the precision of what folded sets say of its effect, and that times the effect.
    folded: dict[int, tuple[float, float]] = {}

    def tally(self, items: Items) -> Tally:
        """All of a set's rewards, as they came."""
        recent = (stint.tally for stint in self.recent if stint.items == items)
        return sum(recent, self.settled.get(items, NOTHING))

    def tallies(self) -> Tallies:
        tallies = dict(self.settled)
        for stint in self.recent:
            add(tallies, stint.items, stint.tally)
        return tallies

    def items(self) -> set[int]:
        """Those of which anything is known."""
        return set(self.folded).union(*self.settled, *(stint.items for stint in self.recent))

    def past(self, items: Items) -> tuple[float, float]:
        """How many plays a set's settled rewards are worth, and their mean without the level."""
        tally, (share, offset) = self.settled.get(items, NOTHING), self.levelled.get(items, (1, 0))
        return share * tally.plays, tally.mean + offset

    @property
    def is_calm(self) -> bool:
        """Whether the last stint is within three standard errors of all its set's rewards."""
        if not self.recent:
            return True
        last = self.recent[-1]
        whole = self.tally(last.items)
        squared = (last.tally.mean - whole.mean) ** 2 * last.tally.plays
        return squared <= 9 * whole.sum_of_squares / whole.reports

    def add(self, items: Items, tally: Tally, moment: int | None) -> None:
        self.total += tally
        self.bounds = widened(self.bounds, [tally])
        if moment is None:
            self.settle(items, tally, tally.plays, tally.adjusted_mean)
        elif stint := self._stint(moment, items):
            stint.tally += tally
        elif self.levels and moment < self.levels[-1][0]:
            place = bisect_right(self.levels, moment, key=lambda level: level[0])
            _, factor, added = self.levels[place - 1] if place else (0, 1.0, 0.0)
            self.settle(items, tally, tally.plays, (tally.mean - added) / factor)
        else:
            insort(self.recent, Stint(moment, items, tally), key=lambda stint: stint.moment)

    def correct(self, items: Items, correction: Correction, moment: int | None) -> None:
        if moment is None:  # What it replaces may be anywhere.
            self.settle_as_they_are([stint for stint in self.recent if stint.items == items])
        if moment is not None and (stint := self._stint(moment, items)):
            stint.tally = correction.applied_to(stint.tally)
            self.recent = [stint for stint in self.recent if stint.tally.plays]
        else:
            correct(self.settled, items, correction)
            if items not in self.settled:
                self.levelled.pop(items, None)

    def recount(self) -> None:
        """For when rewards have been taken out. The total is then of the sets that are kept."""
        tallies = [*(stint.tally for stint in self.recent), *self.settled.values()]
        self.total, self.bounds = sum(tallies, NOTHING), widened((0.0, 0.0), tallies)

    def settle(self, items: Items, tally: Tally, plays: float, mean: float) -> None:
        """Rewards that, without the level, are worth so many plays of this mean."""
        had, old = self.past(items)
        add(self.settled, items, tally)
        if items in self.levelled or (plays, mean) != (tally.plays, tally.mean):
            raw, mean = self.settled[items], old + (mean - old) * plays / (had + plays)
            self.levelled[items] = Levelled((had + plays) / raw.plays, mean - raw.mean)

    def settle_oldest(self, plays: Floats, means: Floats, factors: Floats, added: Floats) -> None:
        """As many stints as these are given for."""
        oldest, self.recent = self.recent[: len(plays)], self.recent[len(plays) :]
        for stint, *worth in zip(oldest, plays.tolist(), means.tolist(), strict=True):
            self.settle(stint.items, stint.tally, *worth)
        levels = zip(
            (stint.moment for stint in oldest), factors.tolist(), added.tolist(), strict=True
        )
        self.levels = [*self.levels, *{level[0]: level for level in levels}.values()][-MOST_LEVELS:]

    def recentre(self, *, multiplies: bool) -> None:
        """Count the level from its mean so far, and not from wherever it first stood."""
        plays, raw = np.array([(tally.plays, tally.mean) for tally in self.settled.values()]).T
        worth, steady = np.array([*map(self.past, self.settled)]).T
        factor, shift = 1.0, 0.0
        if not multiplies:
            shift = float(plays @ (raw - steady) / plays.sum())
        elif (plays @ raw) * (plays @ steady) > 0:
            factor = float((plays @ raw) / (plays @ steady))
        self.levels = [(moment, old / factor, added - shift) for moment, old, added in self.levels]
        steady = steady * factor + shift
        pairs = map(Levelled, (worth / plays).tolist(), (steady - raw).tolist())
        self.levelled = dict(zip(self.settled, pairs, strict=True))

    def settle_as_they_are(self, stints: list[Stint]) -> None:
        gone = set(map(id, stints))
        self.recent = [stint for stint in self.recent if id(stint) not in gone]
        for stint in stints:
            self.settle(stint.items, stint.tally, stint.tally.plays, stint.tally.mean)

    def fold(self, sets: Iterable[Items], precisions: Floats, pulls: Floats) -> None:
        """Put what these settled sets say of each item in their place."""
        for item in np.flatnonzero(precisions).tolist():
            precision, pull = self.folded.get(item, (0.0, 0.0))
            self.folded[item] = precision + float(precisions[item]), pull + float(pulls[item])
        for items in sets:
            del self.settled[items]
            self.levelled.pop(items, None)

    def fade(self, weight: float) -> None:
        """As if there had been only this share of the plays. A set is gone below one play."""
        faded = ((items, tally.discounted(weight)) for items, tally in self.settled.items())
        self.settled = {items: tally for items, tally in faded if tally.plays}
        self.folded = {item: (weight * a, weight * b) for item, (a, b) in self.folded.items()}
        self.recount()
        self._prune()

    def drop_silence(self) -> None:
        """Forget first rewards that were all 0, if those since make that five deviations too low:
        nothing was being counted yet."""
        first = next((place for place, s in enumerate(self.recent) if s.tally.mean), None)
        if first is None or self.folded or any(tally.mean for tally in self.settled.values()):
            return
        since = sum((stint.tally for stint in self.recent[first:]), NOTHING)
        variance = since.variance + since.mean**2 / since.plays  # A few may be alike by chance.
        if since.plays > 3 and (self.total.plays - since.plays) * since.mean**2 > 25 * variance:
            self.recent, self.settled, self.levelled = self.recent[first + 1 :], {}, {}
            self.recount()

    def drop_unplanned(self) -> None:
        """For when there is no model to fold sets with."""
        if drop_unplanned(self.settled):
            self._prune()

    def _prune(self) -> None:
        self.levelled = {s: each for s, each in self.levelled.items() if s in self.settled}

    def _stint(self, moment: int, items: Items) -> Stint | None:
        place = bisect_right(self.recent, moment, key=lambda stint: stint.moment)
        while (place := place - 1) >= 0 and self.recent[place].moment == moment:
            if self.recent[place].items == items:
                return self.recent[place]
        return None
