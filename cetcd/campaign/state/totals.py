"""What a campaign has earned, as status and the dashboard show it. Failures are in no mean."""

from __future__ import annotations

import math

import msgspec

from cetcd.campaign.state.timeline import Timeline
from cetcd.problem.items import Items
from cetcd.strategies.tally import FAILURES_TO_GIVE_UP, NOTHING, Tally

MOST_LEADS = 20


class Lead(msgspec.Struct, frozen=True, array_like=True):
    """A set took the lead `at` this time, after so many `rewards`."""

    items: Items
    at: float
    rewards: int


class Totals(msgspec.Struct):
    rewards: Tally = msgspec.field(default=NOTHING, name="total")
    # Their sum, and what rounding took from it. With both, any reward can be taken out again.
    sum: tuple[float, float] | None = None
    failed: int = 0
    late: int = 0
    importing: int = 0  # the rewards of an import that has yet to end
    unimported: int = 0  # imported rewards that have been withdrawn since
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    incumbent: Tally = msgspec.field(default=NOTHING, name="incumbent_rewards")  # with failures
    leads: list[Lead] = []  # the latest
    incumbent_imported: Tally = NOTHING
    incumbent_failures: int = 0  # in a row

    @property
    def is_incumbent_failing(self) -> bool:
        return self.incumbent_failures >= FAILURES_TO_GIVE_UP

    def note_leader(self, items: Items | None, now: float) -> None:
        if items is not None and not (self.leads and self.leads[-1].items == items):
            self.leads = [*self.leads, Lead(items, now, self.rewards.plays)][-MOST_LEADS:]

    def count(self, new: Tally, old: Tally, moment: float, *, exploring: bool) -> None:
        """`new` rewards in place of `old` ones, of plays at this moment."""
        if new.failures or old.failures:
            new, old = new.earned, old.earned
        self._add(new, old)
        if new.plays:
            self.timeline.add(new, moment, exploring=exploring)
        if old.plays:
            self.timeline.remove(old, moment, self.rewards.mean)

    def count_incumbent(self, new: Tally, old: Tally) -> None:
        self.incumbent = self.incumbent + new - old
        self.incumbent_failures = 0 if new.earned.plays else self.incumbent_failures + new.plays

    def count_imported(self, new: Tally, old: Tally, *, corrects: bool) -> None:
        self._add(new.earned, old.earned)
        if corrects:
            self.unimported += old.earned.plays - new.earned.plays
        else:
            self.importing += new.earned.plays

    def _add(self, new: Tally, old: Tally) -> None:
        rounded, rest = self.sum or (self.rewards.mean * self.rewards.plays, 0.0)
        gained, lost = new.mean * new.plays, old.mean * old.plays
        exact = math.fsum((rounded, rest, gained, -lost))
        self.sum = exact, math.fsum((rounded, rest, gained, -lost, -exact))
        self.rewards += new
        if old.plays:
            plays, left = self.rewards.plays - old.plays, self.rewards - old
            pooled = left.pooled if left.plays else plays - 1
            self.rewards = (
                Tally(plays, exact / plays, left.sum_of_squares, pooled) if plays else NOTHING
            )
