"""The ledger's part that keeps the *paired comparisons* of the leader and the incumbent.

A comparison has two *sides*: a few plays of each set, back to back. A coin decides which goes
first, so the hour favours neither. A reward finds its side by the position of its decision in the
journal, however late it comes.

Comparisons are pooled in two kinds of *series*. Each leader has its own, which holds only plays
made after it took the lead, so the luck that made it the leader does not bias it. Each period has
one too, whoever led; a period is as long as all those before it together.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import msgspec

from cetcd.campaign.incumbent.confidence import Gaps
from cetcd.campaign.journal import ComparisonBegun
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING, Tally

MOST_COMPARISONS = 200  # Older ones are summed up, and take no more rewards or corrections.
MOST_LEADERS = 32
MOST_PERIODS = 8


class PooledGaps(NamedTuple):
    """The gaps of some comparisons: as they came and, with context, less their segments' levels."""

    raw: Gaps = Gaps()
    adjusted: Gaps = Gaps()

    @staticmethod
    def total(*parts: PooledGaps) -> PooledGaps:
        return PooledGaps(*(Gaps.total(*each) for each in zip(*parts, strict=True)))


class Side(msgspec.Struct, array_like=True, gc=False):
    """The plays of one set in a comparison."""

    items: Items | None  # with None, each segment plays its own leader
    planned: int
    left: int  # of the planned plays, those that have yet to be made
    # Its decisions lie from this position in the journal up to that one. None means not yet.
    start: int | None = None
    end: int | None = None
    rewards: Tally = NOTHING
    adjusted: Tally | None = None  # the rewards, each less its segment's level as known then

    @property
    def surplus(self) -> int:
        """The rewards beyond those planned. A published decision can be played at will."""
        return max(0, self.rewards.plays - self.planned)

    def is_of(self, played: Items) -> bool:
        return self.items is None or self.items == unmarked(played)

    def covers(self, position: int) -> bool:
        has_begun = self.start is not None and self.start <= position
        return has_begun and (self.end is None or position < self.end)


class Comparison(msgspec.Struct, array_like=True):
    series: tuple[int, ...]  # the keys of the series that it belongs to
    start: int  # a position in the journal
    leader: Side
    incumbent: Side

    @property
    def outcome(self) -> PooledGaps:
        """Empty until both sides have been played."""
        leader = self.leader
        incumbent = self.incumbent
        if leader.left or incumbent.left:
            return PooledGaps()
        raw = Gaps.of(leader.rewards, incumbent.rewards)
        if leader.adjusted and incumbent.adjusted:
            return PooledGaps(raw, Gaps.of(leader.adjusted, incumbent.adjusted))
        return PooledGaps(raw)


class Series(msgspec.Struct, array_like=True):
    """The comparisons of one `leader` or, if that is None, of one period."""

    number: int  # from 1, among the series of its kind
    leader: Items | None
    at: float  # the timestamp at which it began
    since: int  # the campaign's plays at that time
    plays: int = 0  # of the incumbent, in a leader's series
    older: PooledGaps = PooledGaps()  # the sum of its comparisons that are no longer kept

    @property
    def key(self) -> int:
        return -self.number if self.leader is None else self.number


class Comparisons(msgspec.Struct, dict=True):
    leaders: list[Series] = []  # the one that had the latest comparison comes last
    periods: list[Series] = []
    recent: list[Comparison] = []
    numbers: tuple[int, int] = (0, 0)  # how many series there have been: of leaders, of periods
    begun: int = msgspec.field(default=0, name="fought")  # how many comparisons there have been
    incumbent_plays: int = msgspec.field(default=0, name="given")  # that were planned in them
    # The campaign's plays when the latest began, and the incumbent's surplus that came since.
    last_began: int = msgspec.field(default=0, name="last")
    surplus: int = msgspec.field(default=0, name="excess")

    @property
    def open_side(self) -> Side | None:
        """The side that is to be played now, if a comparison is under way."""
        if self.recent:
            for side in (self.recent[-1].leader, self.recent[-1].incumbent):
                if side.left and side.start is not None:
                    return side
        return None

    def series_of(self, leader: Items | None) -> Series | None:
        return next((each for each in self.leaders if each.leader == leader), None)

    def outcome(self, series: Series) -> PooledGaps:
        return self._outcomes[series.key]

    def begin(self, entry: ComparisonBegun, incumbent: Items, position: int, plays: int) -> None:
        """Open a comparison at this position in the journal, after so many `plays` in all."""
        series = [self._period_for(entry, plays)] if entry.leader_plays else []
        if entry.leader_plays and entry.leader is not None:
            series.append(self._series_for(entry, plays))
            series[-1].plays += entry.incumbent_plays
        self.begun += 1
        self.incumbent_plays += entry.incumbent_plays
        self.last_began = plays
        self.surplus = 0

        sides = (
            Side(entry.leader, entry.leader_plays, entry.leader_plays),
            Side(incumbent, entry.incumbent_plays, entry.incumbent_plays),
        )
        sides[entry.incumbent_first].start = position
        self.recent.append(Comparison(tuple(each.key for each in series), position, *sides))
        if len(self.recent) > MOST_COMPARISONS:
            oldest = self.recent.pop(0)
            for each in (*self.leaders, *self.periods):
                if each.key in oldest.series:
                    each.older = PooledGaps.total(each.older, oldest.outcome)
        self._drop_outcomes()

    def note_plays(self, played: Items, plays: int, decided_at: int, position: int) -> bool:
        """Take plays off the open side, if they are its own. Returns True if that ends the side.

        The plays' decision is at the position `decided_at`. If the other side has yet to be played,
        it opens at `position`.
        """
        side = self.open_side
        if not (side and side is self._side_of(played, decided_at)):
            return False
        side.left = max(0, side.left - plays)
        if side.left:
            return False
        side.end = position
        latest = self.recent[-1]
        other = latest.leader if side is latest.incumbent else latest.incumbent
        if other.left:
            other.start = position
        self._drop_outcomes()
        return True

    def count(
        self, played: Items, new: Tally, old: Tally, decided_at: int, level: float | None
    ) -> int:
        """Put `new` rewards in place of `old` ones in their side, if they belong to one.

        `level` is that of their segment, where there is context. Clients may play an assignment
        more often than it says, so the open side can have all its rewards while it still has plays
        left. This returns those plays, for the caller to note as made, and otherwise 0.
        """
        if not (side := self._side_of(played, decided_at)):
            return 0
        surplus = side.surplus
        side.rewards = side.rewards + new - old
        if level is not None:
            side.adjusted = (side.adjusted or NOTHING) + new.less(level) - old.less(level)
        if side is self._comparison_at(decided_at).incumbent:
            self.surplus += side.surplus - surplus
        self._drop_outcomes()
        return side.left if side is self.open_side and side.rewards.plays >= side.planned else 0

    def call_off(self, *, leader_is_ruled_out: bool) -> None:
        """Drop the comparison that is under way, because the settings have been changed."""
        if self.open_side:
            self.recent.pop()
        if leader_is_ruled_out:  # The next leader need not be as good as those before it.
            self.periods = []

    def forget(self) -> None:
        """Drop all comparisons, because the rewards have drifted and their gaps may be outdated."""
        self.leaders = []
        self.periods = []
        self.recent = []
        self._drop_outcomes()

    def _period_for(self, entry: ComparisonBegun, plays: int) -> Series:
        """The present period's series, which is added if the last period is over."""
        since = self.periods[-1].since if self.periods else -math.inf
        if plays - since > min(since, (entry.memory or math.inf) / MOST_PERIODS):
            self.numbers = self.numbers[0], self.numbers[1] + 1
            self.periods.append(Series(self.numbers[1], None, entry.at, plays))
            del self.periods[:-MOST_PERIODS]
        return self.periods[-1]

    def _series_for(self, entry: ComparisonBegun, plays: int) -> Series:
        """The leader's series, moved to the end. It is begun anew if it is too old, or missing."""
        series = self.series_of(entry.leader)
        if not series or plays - series.since > (entry.memory or math.inf):
            self.numbers = self.numbers[0] + 1, self.numbers[1]
            series = Series(self.numbers[0], entry.leader, entry.at, plays)
        others = (each for each in self.leaders if each.leader != entry.leader)
        self.leaders = [*others, series][-MOST_LEADERS:]
        return series

    def _comparison_at(self, position: int) -> Comparison:
        return self.recent[bisect_right(self.recent, position, key=lambda each: each.start) - 1]

    def _side_of(self, played: Items, decided_at: int) -> Side | None:
        if self.recent and (comparison := self._comparison_at(decided_at)).start <= decided_at:
            for side in (comparison.leader, comparison.incumbent):
                if side.covers(decided_at) and side.is_of(played):
                    return side
        return None

    @cached_property
    def _outcomes(self) -> dict[int, PooledGaps]:
        """Each series' outcome, by its key. This cache is not stored."""
        parts = {each.key: [each.older] for each in (*self.leaders, *self.periods)}
        for comparison in self.recent:
            outcome = comparison.outcome
            for key in parts.keys() & comparison.series:
                parts[key].append(outcome)
        return {key: PooledGaps.total(*each) for key, each in parts.items()}

    def _drop_outcomes(self) -> None:
        self.__dict__.pop("_outcomes", None)
