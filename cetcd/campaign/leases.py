"""The plays that workers have been handed and have not yet rewarded, oldest first.

A lease is *overdue* once it is twice as old, in journal entries, as the slowest recent reward was.
It is then presumed lost, so that one lost reward does not hold up a round for the whole wait.
A *local* one, of Python or the shell, stays open all the same.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain, takewhile

import msgspec

from cetcd.campaign.journal import LOCAL, Decided, decision_position
from cetcd.problem.items import Items

LEAST_LAG = 100
LAG_FADE = 0.995


class Lease(msgspec.Struct, array_like=True):
    at: float
    position: int
    items: Items
    plays: int
    held: bool  # whether it stands in for plays that the present round is owed
    local: bool = False


class Leases(msgspec.Struct):
    current: dict[str, Lease] = {}
    overdue: dict[str, Lease] = {}  # kept only if local, or due a default reward
    held: dict[Items, int] = {}
    lag: float | None = None

    def __len__(self) -> int:
        return len(self.current) + len(self.overdue)

    def get(self, decision: str) -> Lease | None:
        return self.current.get(decision) or self.overdue.get(decision)

    def local(self) -> dict[str, Lease]:
        leases = chain(self.overdue.items(), self.current.items())
        return {name: lease for name, lease in leases if lease.local}

    def grant(self, decision: Decided, position: int, *, held: bool) -> None:
        items, plays = decision.items, decision.plays
        local = decision.client == LOCAL
        self.current[decision.id] = Lease(decision.at, position, items, plays, held, local)
        if held:
            self.held[items] = self.held.get(items, 0) + plays

    def settle(self, decision: str, plays: int) -> None:
        for book in (self.current, self.overdue):
            if lease := book.get(decision):
                self._release(lease, min(plays, lease.plays))
                lease.plays -= plays
                if lease.plays <= 0:
                    del book[decision]

    def settle_oldest(self, items: Items, plays: int) -> None:
        """A reward that names no decision is for whichever lease of its set has waited longest."""
        settled = {}
        for name, lease in chain(self.overdue.items(), self.current.items()):
            if lease.items == items:
                settled[name], plays = min(plays, lease.plays), plays - lease.plays
                if plays <= 0:
                    break
        for name, count in settled.items():
            self.settle(name, count)

    def time(self, decision: str, position: int, *, keep_overdue: bool) -> None:
        """Note how late a reward has come, and give up on the leases that are far later."""
        if not self.current:
            return
        lag = position - (decision_position(decision) or 0)
        self.lag = max(lag, LEAST_LAG, LAG_FADE * (self.lag or 0))
        oldest = position - 2 * self.lag
        for name, lease in list(
            takewhile(lambda pair: pair[1].position < oldest, self.current.items())
        ):
            self._release(lease, lease.plays)
            lease.held = False
            del self.current[name]
            if keep_overdue or lease.local:
                self.overdue[name] = lease

    def new_round(self) -> None:
        self.held = {}
        for lease in self.current.values():
            lease.held = False

    def pending(self) -> dict[Items, int]:
        plays: Counter[Items] = Counter()
        for lease in self.current.values():
            plays[lease.items] += lease.plays
        return dict(plays)

    def granted_before(self, time: float) -> Iterator[tuple[str, Lease]]:
        for book in (self.overdue, self.current):
            yield from takewhile(lambda pair: pair[1].at < time, book.items())

    def _release(self, lease: Lease, plays: int) -> None:
        if lease.held:
            self.held[lease.items] -= plays
