"""Notices that rewards are no longer what they were: Page's cumulative sums, in both directions.

New rewards of well-known sets are compared with those sets' old means, a window at a time. Each
window's error counts in standard deviations, the larger of the old and the new, so that a few rare
clicks are no alarm.
"""

from __future__ import annotations

import math

import msgspec

from cetcd.strategies.tally import NOTHING, Tally

WELL_KNOWN = 50  # reports
WINDOW = 20  # plays
TOLERANCE = 1.0
ALARM = 8.0


class Watch(msgspec.Struct):
    errors: Tally = NOTHING
    expected: float = 0.0  # the variance of the sum of those errors, if nothing has changed
    rise: float = 0.0
    fall: float = 0.0

    def note(self, old: Tally, new: Tally) -> None:
        if old.reports >= WELL_KNOWN:
            self.errors += Tally(new.plays, new.mean - old.mean, new.scatter)
            variance = max(old.scatter / old.reports, new.scatter / new.reports)
            variance = max(variance, (1e-9 * old.mean) ** 2)
            self.expected += variance * new.plays * (1 + new.plays / old.plays)

    def alarmed(self) -> bool:
        if self.errors.plays >= WINDOW:
            deviation = math.sqrt(max(self.expected, self.errors.scatter))
            error = self.errors.mean * self.errors.plays / (deviation or 1e-300)
            self.rise = max(0.0, self.rise + error - TOLERANCE)
            self.fall = max(0.0, self.fall - error - TOLERANCE)
            self.errors, self.expected = NOTHING, 0.0
        return max(self.rise, self.fall) > ALARM
