"""Tells in which round a play was handed out. That *round index* is a strategy's measure of time.

A decision's id holds its position in the journal, and this clock keeps the positions at which
rounds ended. So a reward finds the round of its play however late it comes.
"""

from __future__ import annotations

from bisect import bisect_right

import msgspec

from cetcd.campaign.journal import decision_position, is_decision_id
from cetcd.problem.items import Items
from cetcd.strategies.tally import ByRound, Sum

NOW = -1  # the index for a reward that names no decision: that of the round which takes it in
MOST_ROUNDS = 1024  # whose starts are kept
MOST_SETS_A_ROUND = 256


class RoundClock(msgspec.Struct):
    now: int = 0  # the present round's index
    # The position in the journal at which each of the latest rounds began.
    starts: list[int] = msgspec.field(default_factory=lambda: [0])

    def advance(self, position: int) -> None:
        """Go on to the next index. The present round has ended at this position."""
        self.now += 1
        self.starts.append(position)
        del self.starts[:-MOST_ROUNDS]

    def index_of(self, decision: str | None, otherwise: int | None) -> int | None:
        """The index of the round that handed out this decision, or None if that is too long ago.

        Returns `otherwise` for a name that is not a decision's id.
        """
        if not (decision and is_decision_id(decision)):
            return otherwise
        place = bisect_right(self.starts, decision_position(decision) or 0)
        return self.now - len(self.starts) + place if place else None

    def file(self, by_round: ByRound[Sum], index: int | None, items: Items, part: Sum) -> None:
        """Add a set's rewards to `by_round`, unless the index is unknown or its round is full."""
        if index is None:
            return
        parts = by_round.setdefault(self.now if index == NOW else index, {})
        if items in parts:
            parts[items] = parts[items].joined(part)
        elif len(parts) < MOST_SETS_A_ROUND:
            parts[items] = part
