"""Finds the rewards that lie wildly far from all others, in a stream of any length.

A reward is an *outlier* by either of two rules, which section 7.1 of docs/mathematics.md states:

- It is *far* if it is many times as large as the usual rewards. The usual size is their
  size-biased mean, which is 1 for clicks however rare they are. The rewards are taken from the
  smallest upwards, as in a forward search (Hadi, 1992), so outliers do not mask one another.
- It is *isolated* if a wide gap parts it from all but at most one of the others, as in the test of
  Dixon (1950). That also finds a reward which is far too small.
"""

from __future__ import annotations

import math
import statistics
from operator import attrgetter

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.tally import Tally

LISTED = 16  # the lowest and the highest rewards that are kept, beside the outliers
MOST_OUTLIERS = 256
# A reward is far at this multiple of the usual size, once so many rewards have shown that size.
FAR = 8
FEWEST_USUAL = 3
# Far rewards must be in the minority, unless they are this multiple of the usual size.
SURELY_FAR = 100
# So many rewards at one end are isolated if the others have so many different values, the gap is
# this multiple of the others' range, and they are this many times as large or as small as those.
MOST_ISOLATED = 2
FEWEST_DIFFERENT = 4
GAP = 4
RATIO = 3
# The gap may be less if the others are within that ratio of each other, and are all this many times
# as large, as when a digit has been left out.
SMALLER_BY = 5
# Outliers are common, and so no outliers after all, if there are so many and they have this share.
FEWEST_COMMON = 5
COMMON_SHARE = 0.015

NO_MIDDLE = (1.0, -1.0)  # a range that holds no value

_by_value = attrgetter("value")


class Report(msgspec.Struct, array_like=True, gc=False):
    """One reported `value` of a set, which is the mean of so many `plays`."""

    value: float
    plays: int
    items: Items
    round_index: int | None
    side: int = 0  # 1 for an outlier above the usual rewards, -1 for one below them, and else 0
    id: str | None = None  # the sender's name for it

    @property
    def is_outlier(self) -> bool:
        return self.side != 0

    @property
    def tally(self) -> Tally:
        return Tally(self.plays, self.value, pooled=self.plays - 1)


class Extremes(msgspec.Struct):
    """The lowest and the highest `reports` in order of value, and the sizes of all the others."""

    reports: list[Report] = []
    # Of the others that are not 0: their number, and the sums of their plays, sizes and squares.
    others: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    # The range between the listed low and high reports. It is empty while the list has room.
    middle: tuple[float, float] = NO_MIDDLE
    least_size: float = 0.0  # of the usual rewards, since `accept`

    def add(self, value: float, plays: int, items: Items, round_index: int | None) -> Report | None:
        """Take in a value. Returns its report if it is listed, and `judge` must then be called."""
        if self.middle[0] <= value <= self.middle[1]:
            self.others = _with_size(self.others, value, plays)
            return None
        self.reports.append(report := Report(value, plays, items, round_index))
        return report

    def remove(self, value: float, items: Items, round_index: int | None) -> Report | None:
        """Remove and return the listed report of this set with this value, if there is one."""
        alike = [each for each in self.reports if each.value == value and each.items == items]
        if not alike:
            return None
        report = next((each for each in alike if each.round_index == round_index), alike[0])
        self.reports.remove(report)
        if not report.is_outlier:
            self.middle = NO_MIDDLE  # The list has room again.
            if FAR * abs(value) > self.least_size:
                self.least_size = 0.0  # It may have rested on this report.
        return report

    def _far(self) -> list[Report]:
        """Return the reports that are many times as large as the usual ones."""
        sums = self.others
        ordered = sorted(self.reports, key=lambda report: abs(report.value))
        for place, report in enumerate(ordered):
            count, plays, sizes, squares = sums
            if count >= FEWEST_USUAL and squares and place:
                # The mean of many plays hides how large a single reward can be.
                usual = squares / sizes * math.sqrt(max(1, plays / count / report.plays))
                multiple = FAR if count >= len(ordered) - place else SURELY_FAR
                if abs(report.value) > multiple * max(usual, self.least_size):
                    return ordered[place:]
            sums = _with_size(sums, report.value, report.plays)
        return []

    def judge(self) -> list[tuple[Report, int]]:
        """Set each report's side anew. Returns those whose side changed, each with its old side.

        Reports that are no longer among the lowest or the highest leave the list.
        """
        self.reports.sort(key=_by_value)
        outliers = self._far()
        marked = set(map(id, outliers))
        outliers += _isolated([report for report in self.reports if id(report) not in marked])
        marked = set(map(id, outliers))
        usual = [report for report in self.reports if id(report) not in marked]
        changed = []
        for report in self.reports:
            side = (1 if report.value > usual[0].value else -1) if id(report) in marked else 0
            if side != report.side:
                changed.append((report, report.side))
                report.side = side
        if len(usual) > 2 * LISTED:
            for report in usual[LISTED:-LISTED]:
                self.others = _with_size(self.others, report.value, report.plays)
            del usual[LISTED:-LISTED]
            self.middle = usual[LISTED - 1].value, usual[LISTED].value
        largest = sorted(outliers, key=lambda report: -abs(report.value))[:MOST_OUTLIERS]
        self.reports = sorted(usual + largest, key=_by_value)
        return changed

    def accept(self, outliers: list[Report]) -> None:
        """Take rewards of the median size of these for usual, from the next `judge` on."""
        self.least_size = statistics.median(abs(report.value) for report in outliers)

    @property
    def outliers(self) -> list[Report]:
        return [report for report in self.reports if report.side]

    @property
    def usual_range(self) -> tuple[float, float]:
        """The lowest and the highest listed value that is no outlier."""
        values = [report.value for report in self.reports if not report.is_outlier] or [0.0]
        return min(values), max(values)


def are_common(outliers: list[Report], rewards: float) -> bool:
    """Whether these outliers are too many, among so many rewards, to be exceptions."""
    return len(outliers) >= max(FEWEST_COMMON, COMMON_SHARE * rewards)


def _with_size(
    sums: tuple[float, float, float, float], value: float, plays: int
) -> tuple[float, float, float, float]:
    if not value:
        return sums
    return sums[0] + 1, sums[1] + plays, sums[2] + abs(value), sums[3] + value * value


def _isolated(reports: list[Report]) -> list[Report]:
    """Return the reports at one end of this ordered list that a wide gap parts from the rest."""
    for count in range(MOST_ISOLATED, 0, -1):
        for ordered in (reports, reports[::-1]):
            apart = ordered[:count]
            others = ordered[count:]
            if others and _is_apart(apart[-1], others) and not _confirm_each_other(apart, others):
                return apart
    return []


def _confirm_each_other(reports: list[Report], others: list[Report]) -> bool:
    """Whether these are several reports of one set, which has no others to contradict them."""
    sets = {report.items for report in reports}
    return len(sets) < len(reports) and not any(other.items in sets for other in others)


def _is_apart(report: Report, others: list[Report]) -> bool:
    """Whether the report is isolated from the others, which are in order with the nearest first."""
    if len({other.value for other in others}) < FEWEST_DIFFERENT:
        return False
    if report.plays * GAP < max(other.plays for other in others):
        return False  # Some of the others are means of many more plays, which vary less.
    nearest = others[0].value
    furthest = others[-1].value
    smallest, largest = sorted([abs(nearest), abs(furthest)])
    is_gap_wide = abs(report.value - nearest) > GAP * abs(nearest - furthest)
    if abs(report.value) > RATIO * largest:
        return is_gap_wide
    if nearest * furthest <= 0 or abs(nearest) > abs(furthest):
        return False  # Only a reward on the side of 0 can be far smaller.
    if SMALLER_BY * abs(report.value) < smallest and largest < RATIO * smallest:
        return True
    return is_gap_wide and (RATIO * abs(report.value) < smallest or report.value * nearest < 0)
