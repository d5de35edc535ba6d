"""The ledger's part that keeps the open assignments, and moves them through lifecycle.py's table.

An assignment is overtaken once it is twice as old as the slowest recent reward was, with age
counted in journal entries. So one lost reward does not hold up a round for the whole wait.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Container, Iterator
from functools import cached_property
from itertools import chain, takewhile

import msgspec

from cetcd.campaign.journal import LOCAL, Decided, Rewarded, decision_position
from cetcd.campaign.plays.assignment import Assignment
from cetcd.campaign.plays.lifecycle import TRANSITIONS, Effect, Event, State
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items

LEAST_LAG = 100  # journal entries
LAG_DECAY = 0.995  # for each reward, so that one very late reward is forgotten in time


class Assignments(msgspec.Struct, dict=True):
    """The open assignments by their decisions' ids, oldest first."""

    current: dict[str, Assignment] = {}
    overdue: dict[str, Assignment] = {}
    # For each set of the round, how many of the plays that it is owed have been assigned.
    assigned: dict[Items, int] = msgspec.field(default_factory=dict, name="held")
    lag: float | None = None  # the age of the slowest recent reward
    local_names: dict[str, None] = {}  # an ordered set of the ids of the local ones
    # The rewards in all buffers.
    buffered: int = msgspec.field(default=0, name="waiting")

    def __len__(self) -> int:
        return len(self.current) + len(self.overdue)

    def __iter__(self) -> Iterator[tuple[str, Assignment]]:
        return chain(self.overdue.items(), self.current.items())

    def get(self, name: str) -> Assignment | None:
        return self.current.get(name) or self.overdue.get(name)

    def state_of(self, name: str) -> State:
        """UNASSIGNED for any name that is not open, since only the store knows closed ones."""
        if assignment := self.current.get(name):
            return State.BUFFERING if assignment.buffers else State.OPEN
        if assignment := self.overdue.get(name):
            return State.BUFFERING_OVERDUE if assignment.buffers else State.OVERDUE
        return State.UNASSIGNED

    def all_local(self) -> Iterator[tuple[str, Assignment]]:
        return ((name, each) for name in self.local_names if (each := self.get(name)))

    def unreported_local(self) -> dict[str, Assignment]:
        """The local assignments that still wait for a reward."""
        return {name: each for name, each in self.all_local() if each.unreported > 0}

    def oldest(self, condition: Callable[[Assignment], bool]) -> list[tuple[str, Assignment]]:
        """The overdue and the current ones, each up to the first that fails the condition."""
        groups = self.overdue.items(), self.current.items()
        return [pair for group in groups for pair in takewhile(lambda p: condition(p[1]), group)]

    def longest_waiting(self, items: Items) -> str | None:
        """The id of this set's oldest assignment with an unreported play, in any segment."""
        names = self._names_by_set.get(unmarked(items))
        while names and not ((oldest := self.get(names[0])) and oldest.unreported > 0):
            names.popleft()
        return names[0] if names else None

    def pending(self) -> dict[Items, int]:
        """For each set, the plays that have yet to count and are not presumed lost."""
        plays: Counter[Items] = Counter()
        for assignment in self.current.values():
            plays[assignment.items] += assignment.plays
        return dict(plays)

    def open(self, entry: Decided, position: int, round_key: Items | None) -> None:
        """Add an assignment. With a `round_key`, its plays are some that the round is owed."""
        assignment = Assignment(
            entry.at,
            position,
            entry.items,
            entry.plays,
            in_round=round_key is not None,
            local=entry.client == LOCAL,
            listened=entry.listened,
            buffers=entry.buffers,
            combine=entry.combine,
            listed=None if round_key == entry.items else round_key,
        )
        event = Event.ASKED_TO_BUFFER if entry.buffers else Event.ASKED
        self._enter(TRANSITIONS[State.UNASSIGNED][event].to, entry.id, assignment)
        if "_names_by_set" in self.__dict__:
            names = self._names_by_set[unmarked(entry.items)]
            names.append(entry.id)
            if max(len(names), len(self._names_by_set)) > 2 * len(self) + 100:
                self._drop_index()  # Most of its names are of closed assignments.

    def reopen(self, entry: Decided, position: int) -> None:
        assignment = Assignment(
            entry.at, position, entry.items, entry.plays, in_round=False, local=True
        )
        self._enter(TRANSITIONS[State.CLOSED][Event.REOPENED].to, entry.id, assignment)
        self._drop_index()

    def report(self, name: str, assignment: Assignment, reward: Rewarded) -> Effect:
        """Apply a report to an open assignment.

        Returns BUFFER if the assignment has kept the report, and the caller must then not count it.
        A report that named only its set may have more plays than this assignment. That surplus is
        taken off the younger assignments of the set.
        """
        surplus = 0
        if reward.by_items or not reward.decision:
            surplus = reward.plays - assignment.unreported
        if reward.undoes:
            self._drop_index()  # An assignment that the index has dropped may be waiting again.
        plays = reward.plays - reward.undone_plays
        event = Event.ALL_REPORTED if plays >= assignment.unreported else Event.REPORTED
        effect = self._step(name, assignment, event)
        if effect is Effect.BUFFER:
            self.buffered -= assignment.buffered
            assignment.buffer(reward)
            self.buffered += assignment.buffered
        elif event is Event.REPORTED:
            self._add_plays(assignment, -plays)
        if surplus > 0:
            absorbed = self._absorb_oldest(reward.items, surplus)
            if effect is Effect.BUFFER:
                self._add_plays(assignment, absorbed)
        return effect

    def close(self, name: str) -> Assignment | None:
        """Close an assignment, and return it with its buffer. Returns None if it was not open."""
        if assignment := self.get(name):
            # The journal does not keep which event closed it. They all lead to the same state.
            self._step(name, assignment, Event.WAIT_OVER)
        return assignment

    def note_lag(self, name: str, position: int, *, was_open: bool, has_default: bool) -> None:
        """Note how late this decision's reward has counted, and overtake far older assignments.

        A buffering assignment takes its whole wait to count. So it is overtaken only by one that
        `was_open` too, and not by a quick reward for the published decision.
        """
        lag = position - (decision_position(name) or 0)
        self.lag = max(lag, LEAST_LAG, LAG_DECAY * (self.lag or 0))
        oldest = position - 2 * self.lag

        def is_overtaken(pair: tuple[str, Assignment]) -> bool:
            return pair[1].position < oldest and (was_open or not pair[1].buffers)

        for old_name, old in list(takewhile(is_overtaken, self.current.items())):
            is_worth_keeping = has_default or old.local or old.buffers
            self._step(old_name, old, Event.OVERTAKEN if is_worth_keeping else Event.LOST)

    def begin_round(self, owed: Container[Items]) -> None:
        """Let the current assignments of the sets that are `owed` count towards a new round."""
        self.assigned = {}
        for assignment in self.current.values():
            assignment.in_round = assignment.items in owed
            if assignment.in_round:
                self.assigned[assignment.items] = (
                    self.assigned.get(assignment.items, 0) + assignment.plays
                )

    def _step(self, name: str, assignment: Assignment, event: Event) -> Effect:
        """Move an open assignment to the state that the event leads to, and return the effect."""
        state = self.state_of(name)
        transition = TRANSITIONS[state][event]
        if transition.to is not state:
            del (self.current if name in self.current else self.overdue)[name]
            if assignment.in_round:
                self.assigned[assignment.round_key] -= assignment.plays
                assignment.in_round = False
            self._enter(transition.to, name, assignment)
        return transition.effect

    def _enter(self, state: State, name: str, assignment: Assignment) -> None:
        """Keep an assignment where its new state requires, or forget it if that is CLOSED."""
        if state is State.CLOSED:
            self.local_names.pop(name, None)
            if assignment.buffers:
                self.buffered -= assignment.buffered
            return
        is_current = state is State.OPEN or state is State.BUFFERING
        (self.current if is_current else self.overdue)[name] = assignment
        if assignment.local:
            self.local_names[name] = None
        if assignment.in_round:
            key = assignment.round_key
            self.assigned[key] = self.assigned.get(key, 0) + assignment.plays

    def _absorb_oldest(self, items: Items, plays: int) -> int:
        """Take up to so many plays off the set's oldest assignments. Returns how many they had."""
        left = plays
        while left and (name := self.longest_waiting(items)) and (oldest := self.get(name)):
            count = min(left, oldest.unreported)
            if count < oldest.plays:
                self._add_plays(oldest, -count)
            else:
                self._step(name, oldest, Event.ABSORBED)
            left -= count
        return plays - left

    def _add_plays(self, assignment: Assignment, plays: int) -> None:
        assignment.plays += plays
        if assignment.in_round:
            self.assigned[assignment.round_key] += plays

    @cached_property
    def _names_by_set(self) -> dict[Items, deque[str]]:
        """An index that is not stored. It is built only once a report has named just its set."""
        names = defaultdict[Items, deque[str]](deque)
        for name, assignment in sorted(self, key=lambda pair: pair[1].position):
            names[unmarked(assignment.items)].append(name)
        return names

    def _drop_index(self) -> None:
        self.__dict__.pop("_names_by_set", None)
