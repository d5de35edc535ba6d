"""Where a campaign stands, as a fold over its journal. A checkpoint is this, written down.

The strategy's turn comes at the very entry that completes its round, and its news is sealed there.
So what it decides depends on the journal alone, not on how entries were grouped into commits, how
long it took to think, or whether the daemon was killed meanwhile.
"""

from __future__ import annotations

import msgspec

from cetcd.campaign.journal import Decided, Entry, Rewarded
from cetcd.problem import Items
from cetcd.strategies.rounds import Phase, Round, Standing
from cetcd.strategies.tally import NOTHING, Tallies, Tally, add


class Turn(msgspec.Struct, frozen=True):
    """What the strategy needs to choose the round of this number."""

    number: int
    memory: bytes
    news: Tallies


class Ledger(msgspec.Struct):
    position: int = 0  # how many entries have been applied
    total: Tally = NOTHING

    rounds: int = 0
    phase: Phase = "explore"
    standing: Standing = Standing()
    memory: bytes = b""
    owed: dict[Items, int] = {}  # plays of this round whose rewards have not come
    decision: Decided | None = None  # the latest to be published
    awaited: bool = False  # whether that decision is still owed plays

    unread: Tallies = {}  # rewards that will be news at the next turn
    news: Tallies | None = {}  # set while it is the strategy's turn

    def apply(self, entry: Entry) -> None:
        self.position += 1
        match entry:
            case Decided():
                self.decision, self.awaited = entry, True
            case Rewarded():
                self._count(entry.items, Tally.of(entry.values))

    def begin(self, round: Round, memory: bytes) -> None:
        self.rounds += 1
        self.phase, self.standing, self.memory = round.phase, round.standing, memory
        self.owed, self.news = dict(round.plays), None

    @property
    def turn(self) -> Turn | None:
        return None if self.news is None else Turn(self.rounds, self.memory, self.news)

    @property
    def undecided(self) -> tuple[Items, int] | None:
        """The set to publish next, and its plays, once the last decision has had its own."""
        return None if self.awaited else next(iter(self.owed.items()), None)

    def with_latest(self, items: Items) -> Tally:
        """A ranked set's rewards, with those that the strategy has yet to see."""
        sources = (self.standing.ranking, self.news or {}, self.unread)
        return sum((source[items] for source in sources if items in source), NOTHING)

    def _count(self, items: Items, tally: Tally) -> None:
        self.total += tally
        add(self.unread, items, tally)
        if items not in self.owed:
            return
        self.owed[items] -= tally.plays
        if self.owed[items] > 0:
            return
        del self.owed[items]
        if self.decision and self.decision.items == items:
            self.awaited = False
        if not self.owed:
            self.news, self.unread = self.unread, {}
