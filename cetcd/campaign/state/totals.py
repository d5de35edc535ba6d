"""The ledger's part that keeps what a campaign has earned, for status and the dashboard.

A failed play is counted, but its penalty is in no mean that users see.
"""

from __future__ import annotations

import math

import msgspec

from cetcd.campaign.state.timeline import Timeline
from cetcd.problem.items import Items
from cetcd.strategies.tally import FAILURES_TO_GIVE_UP, NOTHING, Tally

MOST_LEADS = 20


class Lead(msgspec.Struct, frozen=True, array_like=True):
    """A set became the leader `at` this timestamp, after so many `rewards`."""

    items: Items
    at: float
    rewards: int


class Totals(msgspec.Struct):
    rewards: Tally = msgspec.field(default=NOTHING, name="total")
    # The sum of the rewards and its rounding error (compensated summation). With both, even a vast
    # reward can be withdrawn without taking the others with it. Format 1 does not have it.
    sum: tuple[float, float] | None = None
    failed: int = 0
    # Rewards that came after their decision had been replaced, or was overdue or closed.
    stale: int = msgspec.field(default=0, name="late")
    importing: int = 0  # the rewards of an import that has yet to end
    unimported: int = 0  # imported rewards that have been withdrawn since
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    incumbent: Tally = msgspec.field(default=NOTHING, name="incumbent_rewards")  # with failures
    leads: list[Lead] = []  # the latest
    incumbent_imported: Tally = NOTHING
    incumbent_failures: int = 0  # since its last play that did not fail

    @property
    def is_incumbent_failing(self) -> bool:
        return self.incumbent_failures >= FAILURES_TO_GIVE_UP

    def note_leader(self, items: Items | None, now: float) -> None:
        """Add a `Lead` if this set was not the leader before."""
        if items is not None and not (self.leads and self.leads[-1].items == items):
            self.leads = [*self.leads, Lead(items, now, self.rewards.plays)][-MOST_LEADS:]

    def count(self, new: Tally, old: Tally, timestamp: float, *, exploring: bool) -> None:
        """Put `new` rewards in place of `old` ones, for plays that were made at this timestamp."""
        if new.failures or old.failures:
            new = new.earned
            old = old.earned
        self._replace(new, old)
        if new.plays:
            self.timeline.add(new, timestamp, exploring=exploring)
        if old.plays:
            self.timeline.remove(old, timestamp, self.rewards.mean)

    def count_incumbent(self, new: Tally, old: Tally) -> None:
        """Update the incumbent's own tally. Call `count` for the same rewards too."""
        self.incumbent = self.incumbent + new - old
        self.incumbent_failures = 0 if new.earned.plays else self.incumbent_failures + new.plays

    def count_imported(self, new: Tally, old: Tally, *, corrects: bool, is_incumbent: bool) -> None:
        """Like `count`, for imported rewards. They are not in the timeline."""
        self._replace(new.earned, old.earned)
        if corrects:
            self.unimported += old.earned.plays - new.earned.plays
        else:
            self.importing += new.earned.plays
        if is_incumbent:
            self.incumbent_imported = self.incumbent_imported + new - old

    def _replace(self, new: Tally, old: Tally) -> None:
        rounded, error = self.sum or (self.rewards.mean * self.rewards.plays, 0.0)
        gained = new.mean * new.plays
        lost = old.mean * old.plays
        total = math.fsum((rounded, error, gained, -lost))
        self.sum = total, math.fsum((rounded, error, gained, -lost, -total))
        self.rewards += new
        if not old.plays:
            return
        plays = self.rewards.plays - old.plays
        left = self.rewards - old  # Rounding may have emptied this, but not the compensated sum.
        pooled = left.pooled if left.plays else plays - 1
        self.rewards = (
            Tally(plays, total / plays, left.sum_of_squares, pooled) if plays else NOTHING
        )
