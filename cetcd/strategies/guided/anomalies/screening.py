"""Takes failed plays and outliers out of the rewards before the model sees them: section 7.1."""

from __future__ import annotations

import heapq
from collections import Counter
from typing import NamedTuple

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.guided.anomalies.incidents import Incidents
from cetcd.strategies.outliers import FAR, Extremes, Report, are_common
from cetcd.strategies.tally import (
    FAILURES_TO_GIVE_UP,
    NOTHING,
    Correction,
    Tally,
    Values,
    total_of,
)

# Limit, section 7.2. The sets whose incidents are kept: those that were played last.
MOST_SETS = 600
# Tuning, section 7.1. Far rewards become usual if one set has so many high ones in a row, or if
# so many plays in a row, of any sets, have had low ones.
HIGH_STREAK = 2
LOW_STREAK = 30


class Part(NamedTuple):
    """A change to the rewards of one set in one round. New rewards replace nothing."""

    round_index: int | None
    items: Items
    correction: Correction


class Screened(NamedTuple):
    """The `usual` rewards of each part, and `moved` ones that had been judged otherwise before."""

    usual: list[Part]
    moved: list[Part]
    has_recovered: bool = False  # a broken set has worked again


class Screen(msgspec.Struct):
    extremes: Extremes = msgspec.field(default_factory=Extremes)
    incidents: dict[Items, Incidents] = {}
    # The failed plays by set, and the plays with low outliers, since the last usual reward.
    failed_in_a_row: dict[Items, int] = {}
    low_in_a_row: int = 0
    # Whether rewards since the last fit may have changed a set's rate of incidents much.
    has_news: bool = False

    def screen(self, parts: list[Part], now: int, informative: float) -> Screened:
        """Count the incidents in these parts, and return what the evidence is to take in.

        `now` is the campaign's own plays, and `informative` the rewards so far that were not 0.
        """
        if not parts:
            return Screened([], [])
        earned = [self._without_failures(part) for part in parts]
        listed = [self._listed(part) for part in earned]
        is_new = {id(report) for reports in listed for report in reports}
        moves = [_move(report) for report in self._judge() if id(report) not in is_new]

        usual = []
        for (round_index, items, correction), reports in zip(earned, listed, strict=True):
            outliers = tuple((each.value, each.plays) for each in reports if each.is_outlier)
            new = _without(correction.new, outliers)
            usual.append(Part(round_index, items, Correction(correction.old.plain, new.plain)))
        has_recovered = self._forget_outages(usual)
        self._note_streaks(parts, usual, listed, now)
        if proven := self._proven_usual(informative):
            self.extremes.accept(proven)
            moves += map(_move, self._judge())
        self._trim()
        return Screened(usual, moves, has_recovered)

    def tally(self, items: Items) -> Tally:
        """Return the plays of a set that have been set aside."""
        return self.incidents[items].tally if items in self.incidents else NOTHING

    def is_broken(self, items: Items) -> bool:
        return items in self.incidents and self.incidents[items].is_broken

    def discount(self, weight: float) -> None:
        for each in self.incidents.values():
            each.discount(weight)
        self._trim()

    def forget(self, changed: Items) -> None:
        """Forget the incidents and the outliers of the sets that hold any of these items."""
        self.incidents = {s: each for s, each in self.incidents.items() if not s & changed}
        reports = self.extremes.reports
        reports[:] = [each for each in reports if not (each.is_outlier and each.items & changed)]

    def of(self, items: Items) -> Incidents:
        return self.incidents.setdefault(items, Incidents())

    def _without_failures(self, part: Part) -> Part:
        """Count a part's failed plays, and withdraw its old outliers. Returns the rest of it."""
        round_index, items, correction = part
        if correction.new.failures or correction.old.failures:
            incidents = self.of(items)
            incidents.failures += correction.new.failures or NOTHING
            incidents.failures -= correction.old.failures or NOTHING
            incidents.bad_streak = max(0, incidents.bad_streak - correction.old.failed)
        old = correction.old.earned
        new = correction.new.earned
        if old.plays:
            # A reward that has been corrected twice is on both sides.
            on_both_sides = tuple((Counter(old.listed) & Counter(new.listed)).elements())
            old = self._withdrawn(round_index, items, old.without(on_both_sides))
            new = new.without(on_both_sides)
        return Part(round_index, items, Correction(old, new))

    def _withdrawn(self, round_index: int | None, items: Items, old: Tally) -> Tally:
        """Take old rewards off the list of extremes. Returns those that were not outliers."""
        least, most = self.extremes.usual_range
        outliers = []
        for value, plays in self._values(old):
            report = self.extremes.remove(value, items, round_index)
            aside = self.incidents.get(items) or Incidents()
            # Beyond the most outliers that are listed, only the set's counts tell of one.
            is_counted = (value < least and aside.low.plays) or (value > most and aside.high.plays)
            side = report.side if report else bool(is_counted) * (1 if value > most else -1)
            if side:
                outliers.append((value, plays))
                self.of(items).remove_outlier(total_of(((value, plays),)), side)
        return _without(old, tuple(outliers))

    def _listed(self, part: Part) -> list[Report]:
        """Add a part's new rewards to the extremes, and return the reports of those listed."""
        if part.round_index is None and part.correction.new.is_mostly_pooled:
            return []  # A log's mean of many plays was not typed, and is no luck.
        values = self._values(part.correction.new)
        reports = (self.extremes.add(*each, part.items, part.round_index) for each in values)
        return [report for report in reports if report]

    def _values(self, tally: Tally) -> Values:
        """Return a tally's listed values and, if all of those are far, the mean of the others."""
        listed = tally.listed
        if len(listed) in (0, tally.reports) or listed[0][0] * listed[-1][0] <= 0:
            return listed
        largest = max(map(abs, self.extremes.usual_range))
        if not 0 < FAR * largest < min(abs(listed[0][0]), abs(listed[-1][0])):
            return listed
        rest = tally.without(listed)
        return (*listed, (rest.mean, rest.plays)) if rest.plays else listed

    def _judge(self) -> list[Report]:
        """Update the incidents. Returns the reports that have become outliers, or ceased to be."""
        changed = self.extremes.judge()
        for report, old_side in changed:
            if old_side:
                self.of(report.items).remove_outlier(report.tally, old_side)
            if report.side:
                self.of(report.items).add_outlier(report.tally, report.side)
        return [report for report, old_side in changed if not (report.side and old_side)]

    def _note_streaks(
        self, parts: list[Part], usual: list[Part], listed: list[list[Report]], now: int
    ) -> None:
        """Update the streaks of each set and of the campaign."""
        for (round_index, items, whole), part, reports in zip(parts, usual, listed, strict=True):
            worked = part.correction.new.plays
            high = sum(each.side > 0 for each in reports)
            low = sum(each.plays for each in reports if each.side < 0)
            bad = whole.new.failed + low
            if worked:
                self._end_outage()
            elif whole.new.failed and round_index is not None:
                self.failed_in_a_row[items] = self.failed_in_a_row.get(items, 0) + whole.new.failed
            self.low_in_a_row = 0 if worked else self.low_in_a_row + low
            if incidents := self.incidents.get(items):
                self.has_news |= bool(bad or high or whole.old.plays)
                self.has_news |= incidents.plays_since_bad < worked
                incidents.note_plays(worked, bad, high, now)

    def _forget_outages(self, usual: list[Part]) -> bool:
        """If a broken set has worked again, forget all streaks of failures since its own began.

        Returns whether one has.
        """
        worked = (part.items for part in usual if part.correction.new.plays)
        began = [self.incidents[items].streak_began for items in worked if self.is_broken(items)]
        for each in self.incidents.values() if began else ():
            if each.streak_began >= min(began):
                each.forget_failures(each.bad_streak)
        return bool(began)

    def _end_outage(self) -> None:
        """Forget a long run of failures in sets that have no item in common."""
        run = self.failed_in_a_row
        self.failed_in_a_row = {}
        if sum(run.values()) >= FAILURES_TO_GIVE_UP and not frozenset.intersection(*run):
            for items, count in run.items():
                self.of(items).forget_failures(count)

    def _proven_usual(self, informative: float) -> list[Report]:
        """Return the outliers that have come so often that they are usual rewards after all."""
        high = [each for each in self.extremes.reports if each.side > 0]
        proven = [each for each in high if self.of(each.items).high_streak >= HIGH_STREAK]
        if are_common(high, informative):
            proven = high
        if self.low_in_a_row >= LOW_STREAK:
            self.low_in_a_row = 0
            proven = [each for each in self.extremes.reports if each.side < 0]
        return proven

    def _trim(self) -> None:
        sets = [items for items, each in self.incidents.items() if each.plays]
        if len(sets) > MOST_SETS:
            sets = heapq.nlargest(MOST_SETS, sets, lambda s: self.incidents[s].last_played)
        if len(sets) < len(self.incidents):
            self.incidents = {items: self.incidents[items] for items in sets}
            run = self.failed_in_a_row
            self.failed_in_a_row = {s: count for s, count in run.items() if s in self.incidents}


def _without(tally: Tally, outliers: Values) -> Tally:
    """Return the tally without these outliers. One may be the mean of its unlisted reports."""
    if sum(plays for _, plays in outliers) >= tally.plays:
        return NOTHING
    return tally.without(outliers)


def _move(report: Report) -> Part:
    """Return the part that takes a reward out of the evidence or puts it in, by its new mark."""
    tally = report.tally
    correction = Correction(old=tally) if report.is_outlier else Correction(new=tally)
    return Part(report.round_index, report.items, correction)
