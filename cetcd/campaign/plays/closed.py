"""A closed assignment, and the *closing reward* that the campaign gives it.

The closing reward is the combination of the play's parts, or else the default reward for each play
that is unreported. It is a journal entry like any other, and a late report has it replaced.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Sequence

import msgspec
from msgspec.structs import replace

from cetcd.campaign.journal import Decided, Rewarded
from cetcd.protocol.reward import Combine

COMBINATIONS: dict[Combine, Callable[[Sequence[float]], float]] = {
    "sum": math.fsum,
    "max": max,
    "mean": statistics.fmean,
}


class Closed(msgspec.Struct, frozen=True):
    """What a late report must know of a closed assignment. It is a row of the table `closed`."""

    unreported: int = 0  # plays; below 0 after more rewards than plays
    value: float | None = None  # of its closing reward, if it has one
    position: int | None = None  # of that reward's entry
    combine: Combine | None = None
    parts: tuple[float, ...] = ()
    failed: bool = False  # the one play whose parts it would combine has failed

    def with_value(self, default: float | None, reward_range: tuple[float, float]) -> Closed:
        """A copy with the value that its closing reward is to have, which may be None."""
        if self.combine and self.parts:
            low, high = reward_range
            value = COMBINATIONS[self.combine](self.parts)
            return replace(self, value=min(max(value, low), high))
        return replace(self, value=default if self.unreported > 0 else None)

    def closing_reward(self, blank: Rewarded) -> Rewarded | None:
        """The entry for its value, if it has one, made from an entry that only names the play."""
        if self.value is None:
            return None
        if self.parts:
            return replace(blank, values=[self.value], combined=True)
        return replace(blank, values=[self.value], mean_of=self.unreported, default=True)


class PastAssignment(msgspec.Struct, frozen=True):
    """All that the store has of a closed assignment. `--keep` may have dropped its `entry`."""

    entry: Decided | None
    closed: Closed
