"""The answers that are open: plays that have been handed out, oldest first.

A plain lease closes when its last reward has come. One that *gathers* keeps its rewards to itself
until its wait is over, so that those that come soon are not learned from before the others.

A lease is *overdue* once it is twice as old, in journal entries, as the slowest recent reward
was. It is then presumed lost, so that one lost reward does not hold up a round for the whole wait.
One that gathers, or is *local* (of Python or the shell), stays open all the same.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Iterator
from functools import cached_property
from itertools import chain, takewhile

import msgspec

from cetcd.campaign.journal import LOCAL, Decided, Rewarded, decision_position
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items
from cetcd.protocol.reward import Combine
from cetcd.strategies.tally import Tally

LEAST_LAG = 100
LAG_FADE = 0.995


class Assignment(msgspec.Struct, array_like=True):
    at: float
    position: int
    items: Items
    plays: int  # that have not been counted yet
    held: bool  # whether it stands in for plays that the present round is owed
    local: bool = False
    listened: float = 0.0
    buffers: bool = False
    combine: Combine | None = None
    reported: int = 0  # the plays that it has gathered: those that `failed`, and those `earned`
    failed: int = 0
    earned: list[Tally] = []  # apart, so that any can be taken out exactly
    parts: tuple[float, ...] = ()
    listed: Items | None = None  # how the round has its set, if that is not with these marks

    @property
    def owed(self) -> Items:
        return self.items if self.listed is None else self.listed

    @property
    def unreported(self) -> int:
        """Below 0 if there have been more rewards than plays."""
        return self.plays - self.reported - bool(self.parts)

    @property
    def waiting(self) -> int:
        """The rewards that will count when it closes."""
        return self.reported - self.failed + bool(self.parts)

    def gather(self, reward: Rewarded, plays: int) -> None:
        self.reported += plays
        self.failed += reward.failures
        self.parts = parts_after(self.parts, reward)
        if reward.undoes and reward.undoes.entry.tally in self.earned:
            self.earned.remove(reward.undoes.entry.tally)
        if (tally := reward.tally).plays:
            self.earned.append(tally)


class Assignments(msgspec.Struct, dict=True):
    current: dict[str, Assignment] = {}
    overdue: dict[str, Assignment] = {}  # kept only if they stay open, or may be due a default
    held: dict[Items, int] = {}
    lag: float | None = None
    local_names: dict[str, None] = {}
    waiting: int = 0  # the sum of theirs

    def __len__(self) -> int:
        return len(self.current) + len(self.overdue)

    def __iter__(self) -> Iterator[tuple[str, Assignment]]:
        return chain(self.overdue.items(), self.current.items())

    def get(self, decision: str) -> Assignment | None:
        return self.current.get(decision) or self.overdue.get(decision)

    def all_local(self) -> Iterator[tuple[str, Assignment]]:
        return ((name, assignment) for name in self.local_names if (assignment := self.get(name)))

    def local(self) -> dict[str, Assignment]:
        """Those of Python and the shell that wait for a reward."""
        return {
            name: assignment for name, assignment in self.all_local() if assignment.unreported > 0
        }

    def oldest(self, condition: Callable[[Assignment], bool]) -> list[tuple[str, Assignment]]:
        """Those from the oldest on of which this holds."""
        books = self.overdue.items(), self.current.items()
        return [pair for book in books for pair in takewhile(lambda p: condition(p[1]), book)]

    def longest_waiting(self, items: Items) -> str | None:
        """The oldest of this set's that waits for a reward, in any segment."""
        names = self._by_set.get(unmarked(items))
        while names and not ((assignment := self.get(names[0])) and assignment.unreported > 0):
            names.popleft()
        return names[0] if names else None

    def grant(self, answer: Decided, position: int, owed: Items | None) -> None:
        """It may stand in for plays of a set that the round is `owed`."""
        items, plays, local = answer.items, answer.plays, answer.client == LOCAL
        held = owed is not None
        self.current[answer.id] = assignment = Assignment(
            answer.at, position, items, plays, held, local
        )
        assignment.listened, assignment.buffers = answer.listened, answer.buffers
        assignment.combine, assignment.listed = answer.combine, None if owed == items else owed
        if local:
            self.local_names[answer.id] = None
        if held:
            self.held[assignment.owed] = self.held.get(assignment.owed, 0) + plays
        if "_by_set" in self.__dict__:
            (names := self._by_set[unmarked(items)]).append(answer.id)
            if max(len(names), len(self._by_set)) > 2 * len(self) + 100:
                self._drop_index()  # It is mostly of closed ones.

    def reopen(self, answer: Decided, position: int) -> None:
        assignment = Assignment(
            answer.at, position, answer.items, answer.plays, held=False, local=True
        )
        self.overdue[answer.id], self.local_names[answer.id] = assignment, None
        self._drop_index()

    def take(self, name: str, assignment: Assignment, reward: Rewarded) -> None:
        """A reward for this lease. One that named only its items may also be for younger ones."""
        plays = reward.plays
        beyond = plays - assignment.unreported if reward.by_items or not reward.decision else 0
        if reward.undoes:
            plays -= reward.undoes.entry.plays
            self._drop_index()
        if assignment.buffers:
            self.waiting -= assignment.waiting
            assignment.gather(reward, plays)
            self.waiting += assignment.waiting
        else:
            self._settle(name, assignment, plays)
        if beyond > 0:
            taken_over = self._settle_oldest(reward.items, beyond)
            if assignment.buffers:
                self._resize(assignment, taken_over)

    def close(self, name: str) -> Assignment | None:
        if assignment := self.current.pop(name, None) or self.overdue.pop(name, None):
            self._resize(assignment, -assignment.plays)
            self.local_names.pop(name, None)
            if assignment.buffers:
                self.waiting -= assignment.waiting
        return assignment

    def time(self, decision: str, position: int, *, was_open: bool, keep_overdue: bool) -> None:
        """Note how late a reward has counted, and give up on the leases that are far later.

        Those that gather are all late beside any reward but that of an answer that `was_open`.
        """
        lag = position - (decision_position(decision) or 0)
        self.lag = max(lag, LEAST_LAG, LAG_FADE * (self.lag or 0))
        oldest = position - 2 * self.lag

        def overtaken(pair: tuple[str, Assignment]) -> bool:
            return pair[1].position < oldest and (was_open or not pair[1].buffers)

        for name, assignment in list(takewhile(overtaken, self.current.items())):
            if assignment.held:
                self.held[assignment.owed] -= assignment.plays
            assignment.held = False
            del self.current[name]
            if keep_overdue or assignment.local or assignment.buffers:
                self.overdue[name] = assignment

    def new_round(self, owed: Container[Items]) -> None:
        """Those of the sets that are `owed` stand in for the new round's plays."""
        self.held = {}
        for assignment in self.current.values():
            assignment.held = assignment.items in owed
            if assignment.held:
                self.held[assignment.items] = self.held.get(assignment.items, 0) + assignment.plays

    def pending(self) -> dict[Items, int]:
        plays: Counter[Items] = Counter()
        for assignment in self.current.values():
            plays[assignment.items] += assignment.plays
        return dict(plays)

    @cached_property
    def _by_set(self) -> dict[Items, deque[str]]:
        """Made only once a reward has named its items alone. It is not stored."""
        names = defaultdict[Items, deque[str]](deque)
        for name, assignment in sorted(self, key=lambda pair: pair[1].position):
            names[unmarked(assignment.items)].append(name)
        return names

    def _drop_index(self) -> None:
        self.__dict__.pop("_by_set", None)

    def _settle_oldest(self, items: Items, plays: int) -> int:
        """How many of these plays were waited for."""
        left = plays
        while left and (name := self.longest_waiting(items)) and (assignment := self.get(name)):
            self._settle(name, assignment, count := min(left, assignment.unreported))
            left -= count
        return plays - left

    def _settle(self, name: str, assignment: Assignment, plays: int) -> None:
        if plays < assignment.plays:
            self._resize(assignment, -plays)
        else:
            self.close(name)

    def _resize(self, assignment: Assignment, plays: int) -> None:
        assignment.plays += plays
        if assignment.held:
            self.held[assignment.owed] += plays


def parts_after(parts: tuple[float, ...], reward: Rewarded) -> tuple[float, ...]:
    """A play's parts with this reward's, and without those that it undoes."""
    if reward.undoes and reward.undoes.entry.part:
        parts = tuple((Counter(parts) - Counter(reward.undoes.entry.values)).elements())
    return (*parts, *reward.values) if reward.part else parts
