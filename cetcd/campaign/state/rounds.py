"""The ledger's part that keeps the strategy's latest round, and knows when that is over.

Either a round is under way and is `owed` plays, or it has ended and the strategy has a `turn`.
"""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from cetcd.campaign.plays.assignments import Assignments
from cetcd.campaign.state.observations import Observation, Observations, Turn
from cetcd.campaign.state.traits import Traits
from cetcd.problem.context import Segment, cohort_of, marks, unmarked
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase, Round, Standing


class CurrentRound(msgspec.Struct):
    number: int = msgspec.field(default=0, name="rounds")
    phase: Phase = "explore"
    standing: Standing = Standing()
    strict: bool = True
    memory: bytes = b""  # the strategy's, after it chose this round; a turn takes it over
    planned: list[Items] = []  # all sets of the round
    # The plays whose rewards have not come, with the set that is to be assigned next coming first.
    owed: dict[Items, int] = {}
    turn: Turn | None = Turn()
    traits: Traits = Traits()

    def key_of(self, played: Items) -> Items:
        """How the round lists a set that was played in some segment: with its cohort's marks."""
        if not self.traits.has_context:
            return played
        return unmarked(played).union(cohort_of(played, self.standing.leaders))

    def owed_to(self, segment: Segment) -> Iterator[Items]:
        """The keys of the sets that are owed plays, and that this segment may play."""
        if not self.traits.has_context:
            return iter(self.owed)
        cohort = frozenset(cohort_of(segment, self.standing.leaders))
        return (key for key in self.owed if marks(key) == cohort)

    def unassigned(self, key: Items, assignments: Assignments) -> int:
        """How many of the plays that a set is owed have not been assigned to anyone."""
        return self.owed.get(key, 0) - assignments.assigned.get(key, 0)

    def leader(self, segment: Segment = frozenset()) -> Items | None:
        """The strategy's best set for this segment, or None if it has none yet."""
        if leaders := self.standing.leaders:
            return leaders[cohort_of(segment, leaders)]
        return next(iter(self.standing.ranking), None)

    @property
    def sole_leader(self) -> Items | None:
        """The best set if all segments have the same one, and otherwise None."""
        leaders = set(self.standing.leaders.values()) or {self.leader()}
        return leaders.pop() if len(leaders) == 1 else None

    def begin(self, round: Round, memory: bytes) -> None:
        self.number += 1
        self.phase = round.phase
        self.standing = round.standing
        self.strict = round.strict
        self.memory = memory
        self.planned = list(round.plays)
        self.owed = dict(round.plays)
        self.turn = None

    def take_queued(self, unseen: Observations, total_plays: int) -> bool:
        """Take the observations that came while this round was being chosen.

        Returns True if they complete the round. Those that come after that stay in the queue.
        """
        queued = unseen.take_queue()
        for taken, observation in enumerate(queued, 1):
            # Corrections in a row need only one turn between them.
            ends_run = taken == len(queued) or queued[taken].old is None
            if self._pay(observation, unseen) or (
                ends_run and unseen.corrections_end_round(total_plays)
            ):
                unseen.enqueue(queued[taken:])
                return True
        return False

    def take(
        self, observation: Observation, unseen: Observations, total_plays: int, *, assigned: bool
    ) -> bool:
        """Count an observation towards the round, or queue it if the strategy has a turn.

        Returns True if the round is over now. `assigned` is whether its plays were asked for.
        """
        if not self.turn:
            if self._pay(observation, unseen):
                return True
            if not unseen.revision.corrections:
                return False
            # A late reward is followed by the entry that takes its default back. It waits for that.
            is_late = observation.old is not None and not observation.old.plays
            return not is_late and unseen.corrections_end_round(total_plays)
        if assigned and not self.strict and observation.old is None:
            # Workers play the leader during a turn. Rounds that are not strict are short, so those
            # plays would complete one round after another, and the strategy would fall behind.
            self.collect(observation, unseen)
        else:
            unseen.enqueue([observation])
            unseen.limit_queue(self.planned, self.standing.ranking)
        return False

    def collect(self, observation: Observation, unseen: Observations) -> None:
        """Keep an observation for the strategy, without counting it towards the round."""
        unseen.collect(observation, self.planned, self.standing.ranking)

    def abandon(self, unseen: Observations) -> None:
        """Make way for a turn with a new number, so that a choice under way will be ignored."""
        if self.turn:
            self.memory = self.turn.memory
            unseen.take_back(self.turn, self.planned, self.standing.ranking)
        self.number += 1

    def end(
        self,
        unseen: Observations,
        pending: dict[Items, int],
        position: int,
        *,
        changed: bool,
        opens_options: bool,
    ) -> None:
        """Give the strategy a turn, with the observations up to this position in the journal."""
        opens_options |= bool(self.turn and self.turn.opens_options)  # It has been abandoned.
        turn = Turn(self.number, self.memory, {}, pending, changed, opens_options=opens_options)
        self.turn = unseen.seal(turn, position)
        self.memory = b""
        self.planned = []
        self.owed = {}

    def _pay(self, observation: Observation, unseen: Observations) -> bool:
        """Collect an observation, and take its plays off those owed. True if the round is over.

        With context, the round is over as soon as one cohort is owed nothing more.
        """
        unseen.collect(observation, self.planned, self.standing.ranking)
        if observation.old is not None:
            return False
        key = self.key_of(observation.items)
        if unseen.plays_since_urgent is not None:
            unseen.plays_since_urgent += observation.new.plays
        if key not in self.owed:
            return unseen.has_too_many_sets
        self.owed[key] -= observation.new.plays
        if self.owed[key] > 0 and not (
            observation.new.failures and unseen.collected[observation.items].always_fails
        ):
            return False
        del self.owed[key]
        return next(self.owed_to(observation.items), None) is None
