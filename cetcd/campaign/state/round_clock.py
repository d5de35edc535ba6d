"""When a play was made, as a strategy counts time: a moment lasts from one round's end to the next.

A decision's id holds its place in the journal, so a reward finds its moment however late it comes.
"""

from __future__ import annotations

from bisect import bisect_right

import msgspec

from cetcd.campaign.journal import decision_position, is_decision_id
from cetcd.problem.items import Items
from cetcd.strategies.tally import ByRound, Sum

NOW = -1  # for rewards that name no decision: the moment in which a round takes them
MOST_MOMENTS = 1024
MOST_DATED = 256  # sets in one moment


class RoundClock(msgspec.Struct):
    now: int = 0
    # The position at which each of the latest began.
    starts: list[int] = msgspec.field(default_factory=lambda: [0])

    def pass_one(self, position: int) -> None:
        self.now += 1
        self.starts.append(position)
        del self.starts[:-MOST_MOMENTS]

    def of(self, decision: str | None, otherwise: int | None) -> int | None:
        """Nothing, if it was too long ago."""
        if not (decision and is_decision_id(decision)):
            return otherwise
        place = bisect_right(self.starts, decision_position(decision) or 0)
        return self.now - len(self.starts) + place if place else None

    def date(self, by_round: ByRound[Sum], moment: int | None, items: Items, part: Sum) -> None:
        if moment is None:
            return
        parts = by_round.setdefault(self.now if moment == NOW else moment, {})
        if items in parts:
            parts[items] += part
        elif len(parts) < MOST_DATED:
            parts[items] = part
