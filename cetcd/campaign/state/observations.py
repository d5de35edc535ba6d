"""The ledger's part that keeps the rewards which have counted, and which the strategy has not seen.

Rewards are *collected* for the strategy's next turn while a round is under way. Those that count
while the strategy is choosing a round are *queued*, and the new round takes them as if they had
come after it began. So what a strategy sees depends on the order of the entries, and not on how
long it took to choose, how they were grouped into commits, or whether the daemon was killed.
"""

from __future__ import annotations

from collections.abc import Collection

import msgspec

from cetcd.campaign.state.round_clock import RoundClock
from cetcd.campaign.state.traits import Traits
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Revision
from cetcd.strategies.tally import (
    MOST_UNPLANNED,
    NOTHING,
    ByRound,
    Correction,
    Tallies,
    Tally,
    add,
    by_set,
    drop_unplanned,
    join,
    split_by_round,
)

MOST_QUEUED = 10_000
# A strategy that learns from any set gets a turn after this many, well before any would be dropped.
SETS_A_TURN = MOST_UNPLANNED // 2
# Under traffic, corrections end a round early at most once in this share of the plays so far.
CORRECTION_SPACING = 1 / 16


class Observation(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """New rewards of a set. With the `old` ones that they replace, it is a correction."""

    items: Items
    new: Tally
    old: Tally | None = None
    round_index: int | None = None  # of their plays, if it is known


class Turn(msgspec.Struct, frozen=True):
    """All that the strategy needs to choose the round of this `number`. See `Learner.advance`."""

    number: int = 0
    memory: bytes = b""
    observations: Tallies = msgspec.field(default_factory=dict, name="news")
    pending: dict[Items, int] = {}
    changed: bool = msgspec.field(default=False, name="revised")
    revision: Revision = msgspec.field(default_factory=Revision)
    by_round: ByRound[Tally] = msgspec.field(default_factory=dict, name="dated")
    opens_options: bool = False


class Observations(msgspec.Struct):
    collected: Tallies = msgspec.field(default_factory=dict, name="unread")
    by_round: ByRound[Tally] = msgspec.field(default_factory=dict, name="dated")
    revision: Revision = msgspec.field(default_factory=Revision)  # the corrections among them
    clock: RoundClock = msgspec.field(default_factory=RoundClock, name="moments")
    queued: list[Observation] = []
    queued_sums: dict[Items, Correction] = {}  # the queue summed by set, so that status is quick
    # The plays since corrections last ended a round, or None if they never have.
    plays_since_urgent: int | None = msgspec.field(default=None, name="calm")
    traits: Traits = Traits()

    @property
    def has_too_many_sets(self) -> bool:
        """Whether so many sets have been collected that the strategy must have a turn now."""
        return self.traits.learns_from_any_set and len(self.collected) >= SETS_A_TURN

    def collect(self, observation: Observation, *wanted: Collection[Items]) -> None:
        """Keep an observation for the strategy's next turn.

        To bound memory, sets are dropped when there are too many, though none that is `wanted`.
        """
        items = observation.items
        if observation.old is None:
            include = join if self.traits.screens_rewards else add
            include(self.collected, items, observation.new)
            if self.traits.moving_level:
                self.clock.file(self.by_round, observation.round_index, items, observation.new)
            if len(self.collected) > MOST_UNPLANNED:
                self.revision.dropped += drop_unplanned(self.collected, *wanted)
            return
        corrections = self.revision.corrections
        correction = Correction(observation.old, observation.new)
        corrections[items] = corrections.get(items, Correction()) + correction
        if self.traits.moving_level:
            self.clock.file(self.revision.by_round, observation.round_index, items, correction)
        if len(corrections) > MOST_UNPLANNED:
            self.revision.dropped += corrections.pop(next(iter(corrections))).plays

    def enqueue(self, observations: list[Observation]) -> None:
        self.queued += observations
        for each in observations:
            known = self.queued_sums.get(each.items) or Correction()
            self.queued_sums[each.items] = known + Correction(each.old or NOTHING, each.new)

    def take_queue(self) -> list[Observation]:
        """Empty the queue, and return what it held."""
        queued = self.queued
        self.queued = []
        self.queued_sums = {}
        return queued

    def limit_queue(self, *wanted: Collection[Items]) -> None:
        """If the queue is too long, collect its older half, which then counts towards no round."""
        if len(self.queued) > MOST_QUEUED:
            queued = self.take_queue()
            for observation in queued[: MOST_QUEUED // 2]:
                self.collect(observation, *wanted)
            self.enqueue(queued[MOST_QUEUED // 2 :])

    def take_back(self, turn: Turn, *wanted: Collection[Items]) -> None:
        """Collect the queue, and all that was sealed in a turn which has been abandoned."""
        self.revision.dropped += turn.revision.dropped
        self.revision.urgent = turn.revision.urgent
        rewards = split_by_round(turn.observations, turn.by_round)
        corrections = split_by_round(turn.revision.corrections, turn.revision.by_round)
        for observation in (
            *self.take_queue(),
            *(Observation(items, tally, None, index) for index, items, tally in rewards),
            *(Observation(items, each.new, each.old, index) for index, items, each in corrections),
        ):
            self.collect(observation, *wanted)

    def corrections_end_round(self, total_plays: int) -> bool:
        """Whether the collected corrections are to end the round now. If so, mark them urgent.

        The first corrections do so at once, but a steady trickle must not end every round.
        """
        since = self.plays_since_urgent
        if not self.revision.corrections or (since and since < CORRECTION_SPACING * total_plays):
            return False
        self.plays_since_urgent = 0
        self.revision.urgent = True
        return True

    def seal(self, turn: Turn, position: int) -> Turn:
        """Return the turn with all that has been collected, and begin to collect for the next."""
        turn = msgspec.structs.replace(
            turn, observations=self.collected, by_round=self.by_round, revision=self.revision
        )
        self.collected = {}
        self.by_round = {}
        self.revision = Revision()
        self.clock.advance(position)
        return turn

    def added_to(self, known: Tallies, turn: Turn | None, *, others: bool) -> Tallies:
        """The `known` sets' rewards with all that is unseen: in the turn, collected or queued.

        With `others`, the result also has the sets that only the unseen rewards are of.
        """
        tallies = dict(known)
        unseen = [(self.collected, self.revision.corrections), (Tallies(), self.queued_sums)]
        if turn:
            unseen.insert(0, (turn.observations, turn.revision.corrections))
        for rewards, corrections in unseen:
            if self.traits.has_context:  # A set with no marks stands for all segments.
                rewards = by_set(rewards) | rewards
                corrections = by_set(corrections) | corrections
            for items in dict.fromkeys([*rewards, *corrections]) if others else known:
                tally = tallies.get(items, NOTHING) + rewards.get(items, NOTHING)
                correction = corrections.get(items)
                tallies[items] = correction.applied_to(tally) if correction else tally
        return tallies
