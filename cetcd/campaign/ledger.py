"""Where a campaign stands: the result of its journal's entries and its strategy's rounds, in turn.

The ledger hands each entry to the parts that it concerns, and passes on what one part must know of
another. It reads no clock and draws no random number, so applying the entries after the last
checkpoint gives exactly the ledger that was lost. The rounds are stored only in checkpoints, so the
journal alone does not.
"""

from __future__ import annotations

from functools import reduce

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.comparisons import Comparisons
from cetcd.campaign.journal import (
    Changed,
    ComparisonBegun,
    ContextSeen,
    Decided,
    Entry,
    Expired,
    Reopened,
    Rewarded,
    decision_position,
    is_decision_id,
)
from cetcd.campaign.plays.assignments import Assignments
from cetcd.campaign.plays.lifecycle import Effect
from cetcd.campaign.state.change_log import ChangeLog
from cetcd.campaign.state.observations import Observation, Observations
from cetcd.campaign.state.published import Published
from cetcd.campaign.state.round_clock import NOW
from cetcd.campaign.state.rounds import CurrentRound
from cetcd.campaign.state.segments import Segments
from cetcd.campaign.state.suspects import Suspects
from cetcd.campaign.state.totals import Totals
from cetcd.campaign.state.traits import Traits
from cetcd.problem.context import marks, unmarked
from cetcd.problem.items import Items
from cetcd.protocol.change import ON_PAUSING, OPEN_NOTHING
from cetcd.strategies.rounds import Round
from cetcd.strategies.tally import NOTHING, Tallies, Tally

MOST_TOLD = 100


class Ledger(msgspec.Struct):
    position: int = 0  # how many entries have been applied
    pruned: int = 0  # how many of them `--keep` may have dropped from the journal
    told: list[int] = []  # the positions of the latest rewards from Python and the shell, for undo
    traits: Traits = Traits()

    totals: Totals = msgspec.field(default_factory=Totals)
    round: CurrentRound = msgspec.field(default_factory=CurrentRound)
    unseen: Observations = msgspec.field(default_factory=Observations)
    published: Published = msgspec.field(default_factory=Published)
    assignments: Assignments = msgspec.field(default_factory=Assignments, name="leases")
    segments: Segments = msgspec.field(default_factory=Segments)
    comparisons: Comparisons = msgspec.field(default_factory=Comparisons, name="duels")
    change_log: ChangeLog = msgspec.field(default_factory=ChangeLog)
    suspects: Suspects = msgspec.field(default_factory=Suspects)

    @property
    def plays(self) -> int:
        """About how many plays have been made. An open assignment counts as one."""
        return self.totals.rewards.plays + self.totals.failed + len(self.assignments)

    def with_unseen(self, known: Tallies, *, others: bool = False) -> Tallies:
        """The strategy's tallies of some sets, brought up to date. See `Observations.added_to`."""
        return self.unseen.added_to(known, self.round.turn, others=others)

    def adopt(self, settings: Settings) -> None:
        """Take from the settings what is needed to apply entries. Call this before `apply`."""
        self.traits = self.round.traits = self.unseen.traits = Traits.of(settings)

    def apply(self, entry: Entry) -> None:
        self.position += 1
        match entry:
            case Rewarded():
                self._apply_reward(entry)
            case Decided(client=None):
                self.published.publish(entry, self.round)
            case Decided():
                self._apply_assignment(entry)
            case Expired():
                self._apply_close(entry.decision)
            case Reopened():
                self.assignments.reopen(entry.assignment, self.position)
            case Changed():
                self._apply_change(entry)
            case ContextSeen():
                self.segments.add(entry.context)
            case ComparisonBegun():
                assert self.traits.incumbent is not None
                self.comparisons.begin(entry, self.traits.incumbent, self.position, self.plays)
                self.published.awaited = False

    def begin_round(self, round: Round, memory: bytes) -> None:
        """Take the strategy's choice. It is no entry, so the caller must write a checkpoint."""
        if round.standing.drifts != self.round.standing.drifts:
            self.comparisons.forget()
        self.round.begin(round, memory)
        # A round that is not strict was chosen in view of the plays that are pending.
        self.assignments.begin_round(round.plays if round.strict else ())
        if self.round.take_queued(self.unseen, self.totals.rewards.plays):
            self.end_round()

    def end_round(self, *, changed: bool = False, opens_options: bool = False) -> None:
        """Give the strategy a turn. The keywords are those of `Learner.advance`."""
        pending = self.assignments.pending()
        self.round.end(
            self.unseen, pending, self.position, changed=changed, opens_options=opens_options
        )
        self.published.awaited = False

    def _apply_assignment(self, entry: Decided) -> None:
        round = self.round
        in_comparison = self.comparisons.open_side is not None
        self._note_plays(entry.items, entry.plays, self.position - 1)
        if self.traits.has_context:
            self.segments.visit(marks(entry.items))
        key = round.key_of(entry.items)
        is_owed = round.unassigned(key, self.assignments) > 0
        self.assignments.open(entry, self.position, key if is_owed else None)
        if is_owed:
            round.owed[key] = round.owed.pop(key)  # The round's other sets are assigned next.
        elif not (round.strict or round.turn or in_comparison):
            self.end_round()  # Workers have run out of plays, and the strategy can choose more.

    def _apply_reward(self, reward: Rewarded) -> None:
        if reward.failed or reward.undoes:
            self.totals.failed += reward.failures
        if reward.told:
            self.told.append(self.position - 1)
            del self.told[:-MOST_TOLD]
        new = reward.tally
        old = reward.undoes.entry.tally if reward.undoes else NOTHING
        self.suspects.note(reward, new, self.totals.rewards)
        if reward.imported:
            self._apply_import(reward, new, old)
            return
        if self._report_to_assignment(reward) is Effect.BUFFER:
            return

        assigned = reward.played is not None
        if self.traits.has_context and not assigned:
            self.published.last_unasked_round = self.round.number
        decided_at = self._decided_at(reward)
        if not (assigned or reward.undoes):
            self._note_plays(reward.items, reward.plays, decided_at)
        if new.plays or old.plays:
            self._count(reward.items, new, old, reward.timestamp, decided_at)
            replaced = old if old.plays or reward.late else None
            index = self.unseen.clock.index_of(reward.decision, NOW if replaced is None else None)
            self._observe(Observation(reward.items, new, replaced, index), assigned=assigned)
        if reward.failed and self.traits.screens_rewards and not self.totals.rewards.plays:
            self._replan_after_failure()

    def _apply_import(self, reward: Rewarded, new: Tally, old: Tally) -> None:
        """Imported rewards are evidence for the strategy, but are none of the round's plays."""
        is_incumbent = unmarked(reward.items) == self.traits.incumbent
        self.totals.count_imported(
            new, old, corrects=bool(reward.undoes), is_incumbent=is_incumbent
        )
        if self.traits.has_context:
            self.segments.count(marks(reward.items), new, old)
            self.segments.visit(marks(reward.items))
        if reward.undoes:
            self._observe(Observation(reward.items, new, old), assigned=False)
        elif new.plays:
            self.round.collect(Observation(reward.items, new), self.unseen)
            if self.unseen.has_too_many_sets and not self.round.turn:
                self.end_round()

    def _apply_close(self, name: str) -> None:
        """Close an assignment, and count the rewards in its buffer."""
        if not (closed := self.assignments.close(name)):
            return
        if closed.earned:
            for tally in closed.earned:
                self._count(closed.items, tally, NOTHING, closed.at, closed.position - 1)
            self._note_lag(name, was_open=True)
            index = self.unseen.clock.index_of(name, NOW)
            earned = reduce(Tally.joined, closed.earned)
            self._observe(Observation(closed.items, earned, None, index), assigned=True)
        elif closed.failed:
            self._replan_after_failure()

    def _apply_change(self, entry: Changed) -> None:
        """A change may rule out the round, or the one being chosen, so it brings a new turn."""
        self.change_log.latest.append((self.totals.rewards.plays, entry))
        if entry.change.action in ON_PAUSING:
            return
        self.comparisons.call_off(leader_is_ruled_out=entry.rules_out_leader)
        if entry.change.action == "import":
            self.totals.importing = 0
        self.round.abandon(self.unseen)
        opens_options = entry.rules_out_leader or entry.change.action not in OPEN_NOTHING
        self.end_round(changed=True, opens_options=opens_options)

    def _report_to_assignment(self, reward: Rewarded) -> Effect:
        """Apply a reward to its open assignment, if it has one, and note how late the reward is.

        Returns BUFFER if the assignment has kept the reward, which must then not be counted yet.
        """
        assignments = self.assignments
        name = reward.decision or ""
        if not (name or reward.default or reward.undoes) and assignments:
            name = assignments.longest_waiting(reward.items) or ""  # Format 1 did not store this.
        is_named = reward.names_decision
        if is_named and not (name in assignments.current or self.published.is_named(name)):
            self.totals.stale += reward.plays
        assignment = assignments.get(name)
        if assignment and assignments.report(name, assignment, reward) is Effect.BUFFER:
            return Effect.BUFFER
        if is_named and assignments.current:
            self._note_lag(name, was_open=assignment is not None)
        return Effect.COUNT

    def _note_lag(self, name: str, *, was_open: bool) -> None:
        has_default = self.traits.has_default
        self.assignments.note_lag(name, self.position, was_open=was_open, has_default=has_default)

    def _decided_at(self, reward: Rewarded) -> int:
        """The position at which a reward's plays were decided on, or else were first reported."""
        if self.traits.incumbent is None:
            return 0  # Only comparisons need it.
        name = reward.decision or ""
        decided = decision_position(name) if is_decision_id(name) else None
        return decided or reward.first or self.position - 1

    def _note_plays(self, played: Items, plays: int, decided_at: int) -> None:
        """Note plays that were assigned, or reported unasked. They may end a comparison's side."""
        self.published.note_plays(plays)
        if self.traits.incumbent is None:
            return
        if self.comparisons.note_plays(played, plays, decided_at, self.position):
            self.published.awaited = False

    def _count(
        self, played: Items, new: Tally, old: Tally, timestamp: float, decided_at: int
    ) -> None:
        """Put `new` rewards in place of `old` ones in all that status and the dashboard show."""
        has_context = self.traits.has_context
        items = unmarked(played) if has_context else played
        is_incumbent = items == self.traits.incumbent
        if self.traits.incumbent is not None:
            overall = self.totals.rewards.mean
            level = self.segments.level(marks(played), overall) if has_context else None
            if left := self.comparisons.count(played, new.earned, old.earned, decided_at, level):
                self._note_plays(played, left, decided_at)
        if is_incumbent:
            self.totals.count_incumbent(new, old)
        if has_context:
            self.segments.count(marks(played), new, old)
        may_be_trial = self.round.phase == "explore" or is_incumbent
        exploring = may_be_trial and items != self.round.leader(played)
        self.totals.count(new, old, timestamp, exploring=exploring)

    def _observe(self, observation: Observation, *, assigned: bool) -> None:
        """Pass rewards on towards the strategy, and end the round if they complete it."""
        round = self.round
        sets_owed = len(round.owed)
        if round.take(observation, self.unseen, self.totals.rewards.plays, assigned=assigned):
            self.end_round()
        elif len(round.owed) < sets_owed:
            self.published.keep_up_with(round)

    def _replan_after_failure(self) -> None:
        """A play has failed before any reward has come, so another set may be a better start."""
        if not self.round.turn:
            self.end_round()
