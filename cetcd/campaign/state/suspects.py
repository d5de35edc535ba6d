"""The ledger's part that knows which rewards look like typing errors."""

from __future__ import annotations

from cetcd.campaign.journal import Rewarded
from cetcd.strategies.outliers import Extremes, Report, are_common
from cetcd.strategies.tally import Tally


class Suspects(Extremes):
    def note(self, reward: Rewarded, new: Tally, total: Tally) -> None:
        """Take in an entry whose tally is `new`. `total` is the tally of all rewards."""
        is_changed = False
        if reward.undoes:
            old = reward.undoes.entry
            for value, _ in old.tally.listed:
                is_changed |= bool(self.remove(value, old.items, None))
        is_from_log = reward.imported and new.pooled  # Nobody types a log's means of many plays.
        for value, plays in () if is_from_log else new.listed:
            if report := self.add(value, plays, reward.items, None):
                report.id = reward.id
                is_changed = True
        if is_changed:
            self.judge()
            if are_common(outliers := self.outliers, total.plays):
                self.accept(outliers)
                self.judge()

    def furthest_first(self) -> list[Report]:
        """The rewards that may be typing errors. Nobody types 0 by mistake for another number."""
        least, most = self.usual_range
        suspects = (report for report in self.outliers if report.value)
        return sorted(suspects, key=lambda report: -abs(report.value - (least + most) / 2))
