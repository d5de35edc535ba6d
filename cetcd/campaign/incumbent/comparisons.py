"""The leader against the incumbent, in *duels*: a few plays of each, back to back.

A coin decides which goes first, so the hour favours neither. Each leader has a *series* of its own,
and only plays made after it took the lead are in that, so the luck that made it the leader is not.
A duel is also in the series of its *period*, whoever led; each period is as long as all before it.
A reward finds its side by the place of its decision in the journal, however late it comes.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import msgspec

from cetcd.campaign.incumbent.confidence import Gaps
from cetcd.campaign.journal import Paired
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING, Tally

MOST_COMPARISONS = 200  # Older ones are summed up, and take no more rewards or corrections.
MOST_LEADERS = 32
MOST_PERIODS = 8


class Outcome(NamedTuple):
    """The gaps of some duels as they came and, with context, without their segments' levels."""

    raw: Gaps = Gaps()
    levelled: Gaps = Gaps()

    @staticmethod
    def total(*parts: Outcome) -> Outcome:
        return Outcome(*(Gaps.total(*each) for each in zip(*parts, strict=True)))


class Side(msgspec.Struct, array_like=True, gc=False):
    """The plays from the position `start` up to `end`, of which some are `left` to be made.
    With no `items`, each segment plays its own leader."""

    items: Items | None
    planned: int
    left: int
    start: int | None = None
    end: int | None = None
    rewards: Tally = NOTHING
    levelled: Tally | None = None  # the same, each less its segment's level as it was known then

    @property
    def excess(self) -> int:
        """A published decision is played until its rewards come, and a batch may be of any size."""
        return max(0, self.rewards.plays - self.planned)

    def is_of(self, played: Items) -> bool:
        return self.items is None or self.items == unmarked(played)


class Comparison(msgspec.Struct, array_like=True):
    series: tuple[int, ...]  # their keys
    start: int
    leader: Side
    incumbent: Side

    @property
    def outcome(self) -> Outcome:
        ours, theirs = self.leader, self.incumbent
        if ours.left or theirs.left:
            return Outcome()
        raw = Gaps.of(ours.rewards, theirs.rewards)
        if ours.levelled and theirs.levelled:
            return Outcome(raw, Gaps.of(ours.levelled, theirs.levelled))
        return Outcome(raw)


class Series(msgspec.Struct, array_like=True):
    """The duels of a `leader`, or of a period. It is the `number`th of its kind, began `at` that
    time and `since` so many plays. A leader's has given the incumbent `plays`."""

    number: int
    leader: Items | None
    at: float
    since: int
    plays: int = 0
    older: Outcome = Outcome()

    @property
    def key(self) -> int:
        return -self.number if self.leader is None else self.number


class Comparisons(msgspec.Struct, dict=True):
    leaders: list[Series] = []  # the one that had the latest duel comes last
    periods: list[Series] = []
    recent: list[Comparison] = []
    numbers: tuple[int, int] = (0, 0)  # how many leaders' series there have been, and periods
    fought: int = 0  # how many duels
    given: int = 0  # and plays of the incumbent in them
    last: int = 0  # the play at which the latest began
    excess: int = 0  # the incumbent's plays beyond those planned, that have been counted since

    @property
    def open(self) -> Side | None:
        """The side whose turn it is."""
        if self.recent:
            for side in (self.recent[-1].leader, self.recent[-1].incumbent):
                if side.left and side.start is not None:
                    return side
        return None

    def of(self, leader: Items | None) -> Series | None:
        return next((each for each in self.leaders if each.leader == leader), None)

    def outcome(self, series: Series) -> Outcome:
        return self._outcomes[series.key]

    def begin(self, entry: Paired, incumbent: Items, position: int, plays: int) -> None:
        ours, theirs = entry.leader_plays, entry.incumbent_plays
        series = [self._period(entry, plays)] if ours else []
        if ours and entry.leader is not None:
            series.append(self._series(entry, plays))
            series[-1].plays += theirs
        self.fought, self.given = self.fought + 1, self.given + theirs
        self.last, self.excess = plays, 0

        sides = Side(entry.leader, ours, ours), Side(incumbent, theirs, theirs)
        sides[entry.incumbent_first].start = position
        self.recent.append(Comparison(tuple(each.key for each in series), position, *sides))
        if len(self.recent) > MOST_COMPARISONS:
            oldest = self.recent.pop(0)
            for each in (*self.leaders, *self.periods):
                if each.key in oldest.series:
                    each.older = Outcome.total(each.older, oldest.outcome)
        self._note_change()

    def make(self, played: Items, plays: int, position: int, now: int) -> bool:
        """Plays of the decision at this position. Whether they end the open side's turn."""
        if not ((side := self.open) and side is self._side(played, position)):
            return False
        side.left = max(0, side.left - plays)
        if side.left:
            return False
        side.end, comparison = now, self.recent[-1]
        if (
            other := comparison.leader if side is comparison.incumbent else comparison.incumbent
        ).left:
            other.start = now
        self._note_change()
        return True

    def count(
        self, played: Items, new: Tally, old: Tally, position: int, level: float | None
    ) -> int:
        """The plays that the open side has left, if it has had all its rewards even so: its
        answers were played more often than they said."""
        if not (side := self._side(played, position)):
            return 0
        excess, side.rewards = side.excess, side.rewards + new - old
        if level is not None:
            side.levelled = (side.levelled or NOTHING) + new.less(level) - old.less(level)
        if side is self._duel(position).incumbent:
            self.excess += side.excess - excess
        self._note_change()
        return side.left if side is self.open and side.rewards.plays >= side.planned else 0

    def call_off(self) -> None:
        if self.open:
            self.recent.pop()

    def forget(self) -> None:
        """The rewards have changed, and what the duels showed may be true no longer."""
        self.leaders, self.periods, self.recent = [], [], []
        self._note_change()

    @cached_property
    def _outcomes(self) -> dict[int, Outcome]:
        """They are not stored, and are worked out once for each change."""
        parts = {each.key: [each.older] for each in (*self.leaders, *self.periods)}
        for comparison in self.recent:
            outcome = comparison.outcome
            for key in parts.keys() & comparison.series:
                parts[key].append(outcome)
        return {key: Outcome.total(*each) for key, each in parts.items()}

    def _period(self, entry: Paired, plays: int) -> Series:
        since = self.periods[-1].since if self.periods else -math.inf
        if plays - since > min(since, (entry.memory or math.inf) / MOST_PERIODS):
            self.numbers = self.numbers[0], self.numbers[1] + 1
            self.periods.append(Series(self.numbers[1], None, entry.at, plays))
            del self.periods[:-MOST_PERIODS]
        return self.periods[-1]

    def _series(self, entry: Paired, plays: int) -> Series:
        series = self.of(entry.leader)
        if not series or plays - series.since > (entry.memory or math.inf):
            self.numbers = self.numbers[0] + 1, self.numbers[1]
            series = Series(self.numbers[0], entry.leader, entry.at, plays)
        others = (each for each in self.leaders if each.leader != entry.leader)
        self.leaders = [*others, series][-MOST_LEADERS:]
        return series

    def _duel(self, position: int) -> Comparison:
        return self.recent[
            bisect_right(self.recent, position, key=lambda comparison: comparison.start) - 1
        ]

    def _side(self, played: Items, position: int) -> Side | None:
        if self.recent and (comparison := self._duel(position)).start <= position:
            for side in (comparison.leader, comparison.incumbent):
                begun = side.start is not None and side.start <= position
                if begun and (side.end is None or position < side.end) and side.is_of(played):
                    return side
        return None

    def _note_change(self) -> None:
        self.__dict__.pop("_outcomes", None)
