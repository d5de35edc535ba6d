"""The failed plays and the outliers of one set: section 7.2."""

from __future__ import annotations

import msgspec
from msgspec.structs import replace

from cetcd.strategies.tally import FAILURES_TO_GIVE_UP, NOTHING, Tally


class Incidents(msgspec.Struct, array_like=True):
    """A *bad* play is one that failed, or whose reward is an outlier below the usual ones."""

    failures: Tally = NOTHING  # at the values that the journal has for them, which are not used
    low: Tally = NOTHING
    high: Tally = NOTHING
    # These count back from the set's latest play, and are exact only to within a round.
    bad_streak: int = 0
    high_streak: int = 0
    plays_since_bad: int = 0
    # The plays of the campaign when this set was last played, and when its bad streak began.
    last_played: int = 0
    streak_began: int = 0

    @property
    def bad_plays(self) -> int:
        return self.failures.plays + self.low.plays

    @property
    def plays(self) -> int:
        return self.bad_plays + self.high.plays

    @property
    def is_broken(self) -> bool:
        """Whether so many plays in a row have been bad that its earlier ones no longer count."""
        return self.bad_streak >= FAILURES_TO_GIVE_UP

    @property
    def tally(self) -> Tally:
        """All these plays, with the failed ones marked as such."""
        failed = replace(self.failures, failures=self.failures) if self.failures.plays else NOTHING
        return self.low + self.high + failed

    def is_due_after_breaking(self, now: int) -> bool:
        """Whether it is broken, and its streak has doubled in age since it was last played."""
        wait = max(FAILURES_TO_GIVE_UP, self.last_played - self.streak_began)
        return self.is_broken and now - self.last_played >= wait

    def add_outlier(self, outlier: Tally, side: int) -> None:
        if side > 0:
            self.high += outlier
        else:
            self.low += outlier

    def remove_outlier(self, outlier: Tally, side: int) -> None:
        if side > 0:
            self.high -= outlier
            self.high_streak = 0
        else:
            self.low -= outlier
            self.bad_streak = 0

    def note_plays(self, usual: int, bad: int, high: int, now: int) -> None:
        """Update the streaks with one round's plays of the set, which have been counted already."""
        if not self.bad_streak:
            self.streak_began = now
        self.bad_streak = 0 if usual or high else self.bad_streak + bad
        self.high_streak = 0 if usual or bad else self.high_streak + high
        self.plays_since_bad = 0 if bad else self.plays_since_bad + usual + high
        self.last_played = now

    def forget_failures(self, count: int) -> None:
        """Remove up to so many failed plays, which were no fault of the set."""
        left = max(0, self.failures.plays - count)
        self.failures = Tally(left, self.failures.mean) if left else NOTHING
        self.bad_streak = max(0, self.bad_streak - count)

    def discount(self, weight: float) -> None:
        self.failures = self.failures.discounted(weight)
        self.low = self.low.discounted(weight)
        self.high = self.high.discounted(weight)
