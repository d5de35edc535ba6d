"""All that guided keeps where there is context: a memory for each cohort of segments.

A cohort has rounds of its own, as long as its plays take to come. A round of the campaign holds
what is left of each, and ends with the first of them that does.
"""

from __future__ import annotations

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import TypeAlias

import msgspec

from cetcd.problem.context import Cohort, Segment, cohort_of, marks, unmarked
from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.rounds import Revision, Round, Standing
from cetcd.strategies.tally import (
    NOTHING,
    ByRound,
    Correction,
    Part,
    Sum,
    Tallies,
    Tally,
    add,
    by_set,
    correct,
)

Cells: TypeAlias = dict[Items, dict[Segment, Tally]]  # each set's rewards, by segment

MOST_CELLS = 4096  # in a cohort, beside those of its leader
MOST_STARTS = 256


class Member(msgspec.Struct):
    """One cohort's part. `traffic` is its plays, of which the older count for less."""

    memory: Memory = msgspec.field(default_factory=Memory)
    cells: Cells = {}
    traffic: float = 0.0
    round: Round | None = None  # with the plays that it is still owed
    starts: list[int] = []  # the campaign's moments at which its latest rounds began

    def begin(self, round: Round, moment: int) -> None:
        self.round, self.starts = round, [*self.starts, moment][-MOST_STARTS:]

    def unasked(self) -> dict[Items, int]:
        """The plays of its round that have neither come nor are on their way."""
        owed, pending = self.round.plays if self.round else {}, self.memory.pending
        left = {items: plays - pending.get(items, 0) for items, plays in owed.items()}
        return {items: plays for items, plays in left.items() if plays > 0}

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        for played, tally in observations.items():
            add(self.cells.setdefault(items := unmarked(played), {}), marks(played), tally)
            self.traffic += tally.plays
            if self.round and items in (owed := self.round.plays):
                owed[items] -= owed[items] if tally.failures else tally.plays
        self.memory.learn(by_set(observations), self._by_own_moment(by_round), by_set(pending))
        if len(observations) > MOST_CELLS // 4 or fitting.is_full(self.memory.evidence):
            self.round = None  # Its next turn keeps the memory from growing.

    def revise(self, revision: Revision) -> None:
        for played, correction in revision.corrections.items():
            correct(self.cells.setdefault(unmarked(played), {}), marks(played), correction)
        corrections, by_round = by_set(revision.corrections), self._by_own_moment(revision.by_round)
        self.memory.revise(Revision(corrections, 0, revision.urgent, by_round))
        if revision.urgent:
            self.round = None

    def split(self, mark: int) -> Member:
        """Give the segments with this mark a memory of their own, and their rewards with it."""
        new, old = Member(), self.memory
        for items, cells in self.cells.items():
            if theirs := {segment: cells.pop(segment) for segment in [*cells] if mark in segment}:
                new.cells[items] = theirs
        tallies = {items: sum(cells.values(), NOTHING) for items, cells in new.cells.items()}
        new.memory.learn(tallies, {}, {})
        new.memory.pace, new.memory.odds, new.memory.shared = old.pace, old.odds, old.shared
        new.memory.evidence.levelled = {
            s: v for s, v in old.evidence.levelled.items() if s in tallies
        }
        new.traffic = self.traffic * min(1, new.memory.spent / max(1, old.spent))

        old.revise(
            Revision({s: Correction(old=tally) for s, tally in tallies.items()}, urgent=True)
        )
        old.note_change()
        self.traffic, self.round, old.lost = self.traffic - new.traffic, None, 0.0
        return new

    def fade(self, weight: float) -> None:
        for items, row in self.cells.items():
            faded = ((segment, tally.discounted(weight)) for segment, tally in row.items())
            self.cells[items] = {segment: tally for segment, tally in faded if tally.plays}

    def trim(self, kept: Items | None) -> None:
        """Where there are too many cells, those with the fewest plays go."""
        rows = [row for items, row in self.cells.items() if items != kept]
        if (surplus := sum(map(len, rows)) - MOST_CELLS) > 0:
            cells = [(tally.plays, row, segment) for row in rows for segment, tally in row.items()]
            for _, row, segment in heapq.nsmallest(surplus + MOST_CELLS // 4, cells, itemgetter(0)):
                del row[segment]
        self.cells = {items: row for items, row in self.cells.items() if row}

    def _by_own_moment(self, by_round: ByRound[Sum]) -> ByRound[Sum]:
        own: ByRound[Sum] = {}
        for moment, parts in by_round.items():
            if place := bisect_right(self.starts, moment):
                by_set(parts, own.setdefault(self.starts[place - 1], {}))
        return own


class Cohorts(msgspec.Struct):
    members: dict[Cohort, Member] = msgspec.field(default_factory=lambda: {(): Member()})
    spent: int = 0
    moment: int = -1
    surveyed: int | None = None  # the play at which the cohorts were last compared
    standing: Standing = Standing()  # for everyone, as that found it
    drifts: list[int] = []

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.moment = max([self.moment, *by_round]) + 1
        self.spent += sum(tally.plays for tally in observations.values())
        news_of, pending_of = self._dealt(observations), self._dealt(pending)
        dated_of = self._by_moment(by_round)
        for cohort, member in self.members.items():
            member.learn(news_of[cohort], dated_of[cohort], pending_of[cohort])

    def revise(self, revision: Revision) -> None:
        self.spent += revision.dropped + sum(each.plays for each in revision.corrections.values())
        dated_of = self._by_moment(revision.by_round)
        for cohort, corrections in self._dealt(revision.corrections).items():
            self.members[cohort].revise(Revision(corrections, 0, revision.urgent, dated_of[cohort]))
        if revision.urgent:
            self.surveyed = None

    def note_change(self) -> None:
        self.surveyed, self.standing = None, Standing()
        for member in self.members.values():
            member.round = None
            member.memory.note_change()

    def tally(self, items: Items) -> Tally:
        return sum((each.memory.evidence.tally(items) for each in self.members.values()), NOTHING)

    def shares(self) -> dict[Cohort, float]:
        """Of the latest plays."""
        whole = sum(member.traffic + 1 for member in self.members.values())
        return {cohort: (member.traffic + 1) / whole for cohort, member in self.members.items()}

    def _dealt(self, parts: Mapping[Items, Part]) -> dict[Cohort, dict[Items, Part]]:
        dealt = defaultdict[Cohort, dict[Items, Part]](dict)
        for played, part in parts.items():
            dealt[cohort_of(played, self.members)][played] = part
        return dealt

    def _by_moment(self, by_round: ByRound[Sum]) -> dict[Cohort, ByRound[Sum]]:
        dealt = defaultdict[Cohort, ByRound[Sum]](dict)
        for moment, parts in by_round.items():
            for cohort, theirs in self._dealt(parts).items():
                dealt[cohort][moment] = theirs
        return dealt
