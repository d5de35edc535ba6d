"""The ledger's part that keeps the changes to a campaign's settings, in bounded space."""

from __future__ import annotations

from functools import reduce

import msgspec
from msgspec.structs import replace

from cetcd.campaign.config.amendments import Amendments
from cetcd.campaign.config.changes import changed
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Changed

MOST_LISTED = 50


class ChangeLog(msgspec.Struct):
    # The latest changes, each with the number of rewards before it.
    latest: list[tuple[int, Changed]] = msgspec.field(default_factory=list, name="changes")
    unlisted: int = msgspec.field(default=0, name="earlier_changes")
    amendments: Amendments | None = None  # the sum of all changes up to some point

    @property
    def count(self) -> int:
        return self.unlisted + len(self.latest)

    def catch_up(self, first: Settings) -> Settings:
        """Return the `first` settings with all changes applied, and sum up those that were not."""
        amendments = self.amendments
        start = amendments.applied_to(first) if amendments else first
        summed = amendments.changes - self.unlisted if amendments else 0
        if not (rest := [entry.change for _, entry in self.latest[summed:]]):
            return start
        if amendments:
            today = reduce(changed, rest, start)
        else:  # Format 1 has no amendments, and its changes gave a new group no limit.
            today = reduce(changed, rest, replace(start, per_group=None))
            today = replace(today, per_group=first.per_group)
        self.sum_up(first, today)
        return today

    def sum_up(self, first: Settings, today: Settings) -> None:
        """Store what all changes have made of the settings, and keep only the latest listed."""
        count = self.count
        self.amendments = Amendments.between(first, today, count)
        del self.latest[:-MOST_LISTED]
        self.unlisted = count - len(self.latest)
