"""All that guided stores where there is context: a memory for each cohort of segments.

A cohort has rounds of its own, which last as long as its plays take to come. A round of the
campaign holds what is left of each cohort's round, and ends when the first of those ends.
"""

from __future__ import annotations

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import itemgetter
from typing import TypeAlias

import msgspec
from msgspec.structs import replace

from cetcd.problem.context import Cohort, Segment, cohort_of, marks, unmarked
from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.outliers import LISTED
from cetcd.strategies.rounds import Revision, Round, Standing
from cetcd.strategies.tally import (
    NOTHING,
    ByRound,
    Correction,
    Part,
    Sum,
    Tallies,
    Tally,
    by_set,
    join,
    total_of,
)

# A cell is the rewards of one set in one segment.
Cells: TypeAlias = dict[Items, dict[Segment, Tally]]

# Limit, section 6. The cells of a cohort beside its leader's, and the room that trimming frees.
MOST_CELLS = 4096
SPARE_CELLS = 1024
# Limit, section 6. The rounds of a cohort whose start is remembered for late rewards.
MOST_STARTS = 256


class CohortState(msgspec.Struct):
    memory: Memory = msgspec.field(default_factory=Memory)
    cells: Cells = {}
    traffic: float = 0.0  # the cohort's plays, of which the older ones are discounted
    round: Round | None = None  # with the plays that have no reward yet
    starts: list[int] = []  # the campaign's round indices at which the latest own rounds began

    def begin(self, round: Round, round_index: int) -> None:
        self.round = round
        self.starts = [*self.starts, round_index][-MOST_STARTS:]

    def unassigned(self) -> dict[Items, int]:
        """Return the plays of the cohort's round that are neither rewarded nor pending."""
        owed = self.round.plays if self.round else {}
        left = {items: plays - self.memory.pending.get(items, 0) for items, plays in owed.items()}
        return {items: plays for items, plays in left.items() if plays > 0}

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        """Add the cohort's new rewards to its cells and its memory, and take them off its round."""
        for played, tally in observations.items():
            items = unmarked(played)
            join(self.cells.setdefault(items, {}), marks(played), tally)
            self.traffic += tally.plays
            if self.round and items in (owed := self.round.plays):
                owed[items] -= owed[items] if tally.failures else tally.plays
        self.memory.learn(by_set(observations), self._by_own_round(by_round), by_set(pending))
        self._list_only_outliers(observations)
        if len(observations) > SPARE_CELLS or fitting.is_full(self.memory.evidence):
            self.round = None  # Choosing the next round also shrinks the memory.

    def revise(self, revision: Revision) -> None:
        for played, correction in revision.corrections.items():
            row = self.cells.setdefault(unmarked(played), {})
            cell = row.pop(marks(played), NOTHING).joined(correction.new) - correction.old
            if cell.plays:
                row[marks(played)] = cell
        by_round = self._by_own_round(revision.by_round)
        self.memory.revise(Revision(by_set(revision.corrections), 0, revision.urgent, by_round))
        self._list_only_outliers(revision.corrections)
        if revision.urgent:
            self.round = None

    def screened_cells(self, floor: float) -> Cells:
        """Return the cells without their high outliers, and with bad plays at the `floor`."""
        if not self.memory.screen.incidents:
            return self.cells
        sides = self._outlier_sides()

        def screened(items: Items, cell: Tally) -> Tally:
            earned = cell.earned
            outliers = tuple(each for each in earned.listed if (items, each[0]) in sides)
            bad = cell.failed + sum(plays for value, plays in outliers if sides[items, value] < 0)
            usual = earned.without(outliers)
            return usual + Tally(bad, floor) if bad else usual

        return {
            items: {s: new for s, cell in row.items() if (new := screened(items, cell)).plays}
            for items, row in self.cells.items()
        }

    def split(self, mark: int) -> CohortState:
        """Remove the segments with this mark, and return a new cohort that has their rewards."""
        new = CohortState()
        old = self.memory
        for items, cells in self.cells.items():
            if theirs := {segment: cells.pop(segment) for segment in [*cells] if mark in segment}:
                new.cells[items] = theirs
        tallies = {
            items: reduce(Tally.joined, cells.values()) for items, cells in new.cells.items()
        }
        new.memory.learn(tallies, {}, {})
        new.memory.diffusion_index = old.diffusion_index
        new.memory.diffusion_log_odds = old.diffusion_log_odds
        new.memory.cohort_effects = old.cohort_effects
        new.memory.evidence.adjustments = {
            items: each for items, each in old.evidence.adjustments.items() if items in tallies
        }
        share = min(1, new.memory.plays / max(1, old.plays))
        new.traffic = self.traffic * share

        removals = {items: Correction(old=tally) for items, tally in tallies.items()}
        old.revise(Revision(removals, urgent=True))
        # Rewards of no known round count as imported, but these are own plays to the usual share.
        own_plays = round(share * old.spent)
        new.memory.count_as_own(own_plays)
        old.count_as_own(-own_plays)
        old.note_change()
        old.trial_cost = 0.0
        self.traffic -= new.traffic
        self.round = None
        return new

    def discount_cells(self, weight: float) -> None:
        """Keep this share of each cell's plays. Outliers go, as a part cannot be listed."""
        sides = self._outlier_sides()
        for items, row in self.cells.items():
            for segment, cell in list(row.items()):
                outliers = tuple(each for each in cell.extremes if (items, each[0]) in sides)
                row[segment] = (cell - total_of(outliers)).discounted(weight)
                if not row[segment].plays:
                    del row[segment]

    def trim_cells(self, leader: Items | None) -> None:
        """If there are too many cells, drop those with the fewest plays, but not the leader's."""
        rows = [row for items, row in self.cells.items() if items != leader]
        if (surplus := sum(map(len, rows)) - MOST_CELLS) > 0:
            cells = [(tally.plays, row, segment) for row in rows for segment, tally in row.items()]
            for _, row, segment in heapq.nsmallest(surplus + SPARE_CELLS, cells, itemgetter(0)):
                del row[segment]
        self.cells = {items: row for items, row in self.cells.items() if row}

    def _outlier_sides(self) -> dict[tuple[Items, float], int]:
        return {
            (each.items, each.value): each.side for each in self.memory.screen.extremes.outliers
        }

    def _list_only_outliers(self, changed: Iterable[Items]) -> None:
        """Shorten the extremes of these cells, once enough rewards have shown the outliers."""
        if self.memory.plays <= 2 * LISTED:
            return
        sides = self._outlier_sides()
        for played in changed:
            items = unmarked(played)
            row = self.cells[items]
            if (cell := row.get(marks(played))) and cell.extremes:
                outliers = tuple(each for each in cell.extremes if (items, each[0]) in sides)
                row[marks(played)] = replace(cell, extremes=outliers)

    def _by_own_round(self, by_round: ByRound[Sum]) -> ByRound[Sum]:
        """Regroup sums from the campaign's rounds into the cohort's, and add up their segments."""
        own: ByRound[Sum] = {}
        for round_index, parts in by_round.items():
            if place := bisect_right(self.starts, round_index):
                by_set(parts, own.setdefault(self.starts[place - 1], {}))
        return own


class Cohorts(msgspec.Struct):
    """The memory of the whole campaign. The empty tuple names the cohort that all begin in."""

    states: dict[Cohort, CohortState] = msgspec.field(
        default_factory=lambda: {(): CohortState()}, name="members"
    )
    spent: int = 0
    round_index: int = msgspec.field(default=-1, name="moment")
    # The play at which the cohorts were last reviewed, and the standing for everyone then.
    reviewed_at: int | None = msgspec.field(default=None, name="surveyed")
    standing: Standing = Standing()
    drifts: list[int] = []

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.round_index = max([self.round_index, *by_round]) + 1
        self.spent += sum(tally.plays for tally in observations.values())
        observations_of = self._by_cohort(observations)
        pending_of = self._by_cohort(pending)
        rounds_of = self._by_cohort_and_round(by_round)
        for cohort, state in self.states.items():
            state.learn(observations_of[cohort], rounds_of[cohort], pending_of[cohort])

    def revise(self, revision: Revision) -> None:
        self.spent += revision.dropped + sum(each.plays for each in revision.corrections.values())
        rounds_of = self._by_cohort_and_round(revision.by_round)
        for cohort, corrections in self._by_cohort(revision.corrections).items():
            self.states[cohort].revise(Revision(corrections, 0, revision.urgent, rounds_of[cohort]))
        if revision.urgent:
            self.reviewed_at = None

    def note_change(self, *, opens_options: bool = False) -> None:
        self.reviewed_at = None
        self.standing = Standing()
        for state in self.states.values():
            state.round = None
            state.memory.note_change(opens_options=opens_options)

    def tally(self, items: Items) -> Tally:
        """Return a set's rewards in all cohorts."""
        return sum((state.memory.tally(items) for state in self.states.values()), NOTHING)

    def played(self) -> Tallies:
        played: Tallies = {}
        for state in self.states.values():
            by_set(state.memory.played(), played)
        return played

    def shares(self) -> dict[Cohort, float]:
        """Return each cohort's share of the latest plays."""
        whole = sum(state.traffic + 1 for state in self.states.values())
        return {cohort: (state.traffic + 1) / whole for cohort, state in self.states.items()}

    def _by_cohort(self, parts: Mapping[Items, Part]) -> dict[Cohort, dict[Items, Part]]:
        grouped = defaultdict[Cohort, dict[Items, Part]](dict)
        for played, part in parts.items():
            grouped[cohort_of(played, self.states)][played] = part
        return grouped

    def _by_cohort_and_round(self, by_round: ByRound[Sum]) -> dict[Cohort, ByRound[Sum]]:
        grouped = defaultdict[Cohort, ByRound[Sum]](dict)
        for round_index, parts in by_round.items():
            for cohort, theirs in self._by_cohort(parts).items():
                grouped[cohort][round_index] = theirs
        return grouped
