"""Where a campaign stands, as a fold over its journal. A checkpoint is this, written down.

The strategy's turn comes at the very entry that ends its round, and its news is sealed there. What
is counted while it thinks is queued, and goes to the next round as if it had come after that began.
So what it decides depends on the journal alone, not on how entries were grouped into commits, how
long it took to think, or whether the daemon was killed meanwhile.
"""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from cetcd.campaign.config.amendments import Amendments
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.comparisons import Comparisons
from cetcd.campaign.journal import (
    Changed,
    Decided,
    Entry,
    Expired,
    Met,
    Paired,
    Reopened,
    Rewarded,
    decision_position,
    is_decision_id,
)
from cetcd.campaign.plays.assignments import Assignments
from cetcd.campaign.state.round_clock import NOW, RoundClock
from cetcd.campaign.state.segments import Segments
from cetcd.campaign.state.totals import Totals
from cetcd.problem.context import Segment, cohort_of, marks, unmarked
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase, Revision, Round, Standing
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
    split_by_round,
)

MOST_QUEUED = 10_000
MOST_TOLD = 100
PORTION = (
    MOST_UNPLANNED // 2
)  # of sets: guided forgets none, so it learns a flood a portion at a time
CALM = 16  # under traffic, corrections end a round once in this share of the plays so far


class Turn(msgspec.Struct, frozen=True):
    """What the strategy needs to choose the round of this number."""

    number: int = 0
    memory: bytes = b""
    observations: Tallies = msgspec.field(default_factory=dict, name="news")
    pending: dict[Items, int] = {}
    # Whether the campaign has been changed since the last round.
    changed: bool = msgspec.field(default=False, name="revised")
    revision: Revision = msgspec.field(default_factory=Revision)
    by_round: ByRound[Tally] = msgspec.field(default_factory=dict, name="dated")


class Counted(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """New rewards of a set or, with those that they take the place of, a correction. Their
    `moment` is that of their plays, if it is known."""

    items: Items
    new: Tally
    old: Tally | None = None
    moment: int | None = None


class Ledger(msgspec.Struct):
    position: int = 0  # how many entries have been applied
    pruned: int = 0  # how many of them may have been dropped from the journal
    changes: list[tuple[int, Changed]] = []  # the latest, each with the rewards before it
    earlier_changes: int = 0
    amendments: Amendments | None = None

    totals: Totals = msgspec.field(default_factory=Totals)
    told: list[int] = []  # where the latest rewards from Python and the shell are in the journal

    unread: Tallies = {}  # rewards that will be news at the next turn
    by_round: ByRound[Tally] = msgspec.field(default_factory=dict, name="dated")
    revision: Revision = msgspec.field(default_factory=Revision)
    moments: RoundClock = msgspec.field(default_factory=RoundClock)
    queued: list[Counted] = []
    queued_sums: dict[Items, Correction] = {}  # the same by set, for status
    calm: int | None = None  # the plays since corrections last ended a round
    turn: Turn | None = Turn()  # set between rounds

    rounds: int = 0
    phase: Phase = "explore"
    standing: Standing = Standing()
    strict: bool = True
    memory: bytes = b""
    planned: list[Items] = []  # the sets of this round
    owed: dict[Items, int] = {}  # plays of this round whose rewards have not come

    decision: Decided | None = None  # the latest to be published to all
    awaited: bool = False  # whether that decision is still owed plays
    cut: int | None = None  # the plays after which it ends even so, to make way for a duel
    assignments: Assignments = msgspec.field(default_factory=Assignments, name="leases")
    segments: Segments = msgspec.field(default_factory=Segments)
    followed: int | None = None  # with context, the last round with a reward that was not asked for
    comparisons: Comparisons = msgspec.field(default_factory=Comparisons, name="duels")

    # What the fold needs of the settings. `adopt` sets these.
    defaults: bool = False  # whether an unrewarded play gets a default reward
    incumbent: Items | None = None
    guided: bool = False
    segmented: bool = False

    def adopt(self, settings: Settings) -> None:
        self.defaults, self.incumbent = (
            settings.default_reward is not None,
            settings.incumbent_items,
        )
        self.guided, self.segmented = settings.strategy == "guided", bool(settings.context)

    def apply(self, entry: Entry) -> None:
        self.position += 1
        match entry:
            case Rewarded():
                self._reward(entry)
            case Decided(client=None):
                self._publish(entry)
            case Decided():
                self._lease(entry)
            case Expired():
                self._close(entry.decision)
            case Reopened():
                self.assignments.reopen(entry.answer, self.position)
            case Changed():
                self._change(entry)
            case Met():
                self.segments.meet(entry.context)
            case Paired():
                assert self.incumbent is not None
                self.comparisons.begin(entry, self.incumbent, self.position, self.plays)
                self.awaited = False

    def begin(self, round: Round, memory: bytes) -> None:
        self.rounds += 1
        if round.standing.drifts != self.standing.drifts:
            self.comparisons.forget()
        self.phase, self.standing, self.strict = round.phase, round.standing, round.strict
        self.owed, self.planned = dict(round.plays), list(round.plays)
        self.memory, self.turn = memory, None
        # A round that is not strict was chosen in view of the plays that are pending.
        self.assignments.new_round(self.owed if round.strict else ())
        queued, self.queued, self.queued_sums = self.queued, [], {}
        for place, counted in enumerate(queued, 1):
            self._credit(counted)
            if place == len(queued) or queued[place].old is None:  # A run of them needs one turn.
                self._heed_corrections()
            if self.turn:
                self._enqueue(queued[place:])
                break

    def unassigned(self, items: Items) -> int:
        """How many of the plays that a set is owed no worker has in hand."""
        return self.owed.get(items, 0) - self.assignments.held.get(items, 0)

    def owed_to(self, segment: Segment) -> Iterator[Items]:
        """The round's sets that this segment may play, as it lists them."""
        if not self.segmented:
            return iter(self.owed)
        theirs = frozenset(cohort_of(segment, self.standing.leaders))
        return (items for items in self.owed if marks(items) == theirs)

    def as_owed(self, played: Items) -> Items:
        """How the round lists a set that was played in some segment: with its cohort's marks."""
        if not self.segmented:
            return played
        return unmarked(played).union(cohort_of(played, self.standing.leaders))

    def next_in_turn(self, segment: Segment) -> Items | None:
        """Of its sets with unleased plays, the one that has waited longest for a worker."""
        return next((items for items in self.owed_to(segment) if self.unassigned(items) > 0), None)

    def leader(self, segment: Segment) -> Items | None:
        """The strategy's best set for this segment, or for everyone."""
        leaders = self.standing.leaders
        if leaders:
            return leaders[cohort_of(segment, leaders)]
        return next(iter(self.standing.ranking), None)

    @property
    def sole_leader(self) -> Items | None:
        """Nothing, where segments have different ones."""
        leaders = set(self.standing.leaders.values()) or {self.leader(frozenset())}
        return leaders.pop() if len(leaders) == 1 else None

    @property
    def plays(self) -> int:
        """About how many have been made: an open answer counts as one."""
        return self.totals.rewards.plays + self.totals.failed + len(self.assignments)

    @property
    def is_flooded(self) -> bool:
        """Whether the strategy must have a turn before many more sets come."""
        return self.guided and len(self.unread) >= PORTION

    def with_unseen(self, known: Tallies, *, others: bool = False) -> Tallies:
        """These sets' rewards with those that the strategy has yet to see, and maybe `others`."""
        tallies = dict(known)
        sealed = [(self.turn.observations, self.turn.revision.corrections)] if self.turn else []
        later = (self.unread, self.revision.corrections), (Tallies(), self.queued_sums)
        for observations, corrections in (*sealed, *later):
            if self.segmented:  # A set with no marks stands for all segments.
                observations, corrections = (
                    by_set(observations) | observations,
                    by_set(corrections) | corrections,
                )
            for items in (
                [*observations, *(s for s in corrections if s not in observations)]
                if others
                else known
            ):
                tally = tallies.get(items, NOTHING) + observations.get(items, NOTHING)
                correction = corrections.get(items)
                tallies[items] = correction.applied_to(tally) if correction else tally
        return tallies

    def _reward(self, reward: Rewarded) -> None:
        if reward.failed or reward.undoes:
            self.totals.failed += reward.failures
        if reward.told:
            self.told.append(self.position - 1)
            del self.told[:-MOST_TOLD]
        new, old = reward.tally, reward.undoes.entry.tally if reward.undoes else NOTHING
        if reward.imported:
            self._import(reward, new, old)
        elif not self._gathered(reward):
            if self.segmented and reward.played is None:
                self.followed = self.rounds
            place = self._place_of(reward)
            if reward.played is None and not reward.undoes:
                self._make(reward.items, reward.plays, place)
            if new.plays or old.plays:
                self._count(reward.items, new, old, reward.moment, place)
                corrected = old if old.plays or reward.late else None
                moment = self.moments.of(reward.decision, NOW if corrected is None else None)
                counted = Counted(reward.items, new, corrected, moment)
                self._learn(counted, asked=reward.played is not None)
            if reward.failed and not reward.values:
                self._draw_again()

    def _place_of(self, reward: Rewarded) -> int:
        """Where in the journal its plays were decided on, or else first heard of."""
        if self.incumbent is None:
            return 0  # Only duels go by it.
        name = reward.decision or ""
        decided = decision_position(name) if is_decision_id(name) else None
        return decided or reward.first or self.position - 1

    def _make(self, played: Items, plays: int, place: int) -> None:
        """Plays that are handed out, or reported without having been. They may be a duel's."""
        if self.cut:
            self.cut = max(0, self.cut - plays)
        if self.comparisons.make(played, plays, place, self.position):
            self.awaited = False

    def _gathered(self, reward: Rewarded) -> bool:
        """Give a reward to its lease, if it has one. Whether that keeps it until it closes."""
        assignments, name, named = self.assignments, reward.decision or "", reward.names_decision
        if not (name or reward.default or reward.undoes) and assignments:
            name = (
                assignments.longest_waiting(reward.items) or ""
            )  # Format 1 left this to the fold.
        if (
            named
            and name not in assignments.current
            and not (self.decision and self.decision.id == name)
        ):
            self.totals.late += reward.plays
        if assignment := assignments.get(name):
            assignments.take(name, assignment, reward)
            if assignment.buffers:
                return True
        if named and assignments.current:
            assignments.time(
                name, self.position, was_open=bool(assignment), keep_overdue=self.defaults
            )
        return False

    def _close(self, name: str) -> None:
        if not ((assignment := self.assignments.close(name)) and assignment.buffers):
            return
        for tally in assignment.earned:
            self._count(assignment.items, tally, NOTHING, assignment.at, assignment.position - 1)
        if assignment.earned:
            self.assignments.time(name, self.position, was_open=True, keep_overdue=self.defaults)
            earned = sum(assignment.earned, NOTHING)
            self._learn(
                Counted(assignment.items, earned, None, self.moments.of(name, NOW)), asked=True
            )
        elif assignment.failed:
            self._draw_again()

    def _import(self, reward: Rewarded, new: Tally, old: Tally) -> None:
        self.totals.count_imported(new, old, corrects=bool(reward.undoes))
        if self.incumbent is not None and unmarked(reward.items) == self.incumbent:
            self.totals.incumbent_imported = self.totals.incumbent_imported + new - old
        if self.segmented:
            self.segments.count(marks(reward.items), new, old)
            self.segments.visit(marks(reward.items))
        if reward.undoes:
            self._learn(Counted(reward.items, new, old))
        elif new.plays:
            self._note(Counted(reward.items, new))  # It is none of the round's plays.
            if self.is_flooded and not self.turn:
                self._end_round()

    def _count(self, played: Items, new: Tally, old: Tally, moment: float, place: int) -> None:
        items = unmarked(played) if self.segmented else played
        if self.incumbent is not None:
            self._count_in_duel(played, new.earned, old.earned, place)
        if items == self.incumbent:
            self.totals.count_incumbent(new, old)
        if self.segmented:
            self.segments.count(marks(played), new, old)
        trying = self.phase == "explore" or items == self.incumbent
        self.totals.count(new, old, moment, exploring=trying and items != self.leader(played))

    def _count_in_duel(self, played: Items, new: Tally, old: Tally, place: int) -> None:
        usual = self.totals.rewards.mean
        level = self.segments.level(marks(played), usual) if self.segmented else None
        if overplayed := self.comparisons.count(played, new, old, place, level):
            self._make(played, overplayed, place)

    def _learn(self, counted: Counted, *, asked: bool = False) -> None:
        """Into the round, or the queue for the next.

        Workers play the leader while the strategy thinks. If that went to rounds that are not
        strict, which are short, it would complete one after another, and the strategy fall behind.
        """
        if self.turn and asked and not self.strict and counted.old is None:
            self._note(counted)
            return
        if self.turn:
            self._enqueue([counted])
            if len(self.queued) > MOST_QUEUED:
                self._unqueue(MOST_QUEUED // 2)
            return
        self._credit(counted)
        # A late reward is followed by the entry that takes its default back, and waits for that.
        if self.revision.corrections and (counted.old is None or counted.old.plays):
            self._heed_corrections()

    def _draw_again(self) -> None:
        """A play has failed, and there is no penalty yet that the strategy could learn from."""
        if not self.turn:
            self._end_round()

    def _note(self, counted: Counted) -> None:
        """Keep it for the strategy's next turn."""
        items, corrections = counted.items, self.revision.corrections
        if counted.old is None:
            add(self.unread, items, counted.new)
            if self.guided:
                self.moments.date(self.by_round, counted.moment, items, counted.new)
            if len(self.unread) > MOST_UNPLANNED:
                wanted = self.planned, self.standing.ranking
                self.revision.dropped += drop_unplanned(self.unread, *wanted)
            return
        correction = Correction(counted.old, counted.new)
        corrections[items] = corrections.get(items, Correction()) + correction
        if self.guided:
            self.moments.date(self.revision.by_round, counted.moment, items, correction)
        if len(corrections) > MOST_UNPLANNED:
            self.revision.dropped += corrections.pop(next(iter(corrections))).plays

    def _credit(self, counted: Counted) -> None:
        """Note it, and take new rewards off what the round is owed."""
        self._note(counted)
        if counted.old is not None:
            return
        items, plays = self.as_owed(counted.items), counted.new.plays
        if self.calm is not None:
            self.calm += plays
        if items not in self.owed:
            if self.is_flooded:
                self._end_round()
            return
        self.owed[items] -= plays
        if self.owed[items] > 0 and not (
            counted.new.failures and self.unread[counted.items].always_fails
        ):
            return
        del self.owed[items]
        if self.awaited and self.decision:
            self.awaited = self.as_owed(self.decision.items) in self.owed
        if next(self.owed_to(counted.items), None) is None:
            self._end_round()

    def _heed_corrections(self) -> None:
        """They end the round at once, but a steady trickle of them must not end every round."""
        if self.revision.corrections and (
            not self.calm or self.calm * CALM >= self.totals.rewards.plays
        ):
            self.calm, self.revision.urgent = 0, True
            self._end_round()

    def _enqueue(self, some: list[Counted]) -> None:
        self.queued += some
        for each in some:
            known = self.queued_sums.get(each.items) or Correction()
            self.queued_sums[each.items] = known + Correction(each.old or NOTHING, each.new)

    def _unqueue(self, count: int) -> None:
        queued, self.queued, self.queued_sums = self.queued, [], {}
        for counted in queued[:count]:
            self._note(counted)
        self._enqueue(queued[count:])

    def _publish(self, decision: Decided) -> None:
        owed = self.owed.get(self.as_owed(decision.items), 0)
        self.decision, self.awaited = decision, owed > 0
        self.cut = decision.plays if decision.plays < owed else None

    def _lease(self, decision: Decided) -> None:
        duelling = self.comparisons.open is not None
        self._make(decision.items, decision.plays, self.position - 1)
        if self.segmented:
            self.segments.visit(marks(decision.items))
        held = self.unassigned(owed := self.as_owed(decision.items)) > 0
        self.assignments.grant(decision, self.position, owed if held else None)
        if held:
            self.owed[owed] = self.owed.pop(owed)  # to the back of the queue
        elif not (self.strict or self.turn or duelling):
            self._end_round()  # Workers have run out of work, and the strategy can find more.

    def _change(self, entry: Changed) -> None:
        """The round, or the thinking about one, may no longer fit. A new turn replaces it."""
        self.changes.append((self.totals.rewards.plays, entry))
        if entry.change.action in ("pause", "resume"):
            return
        self.comparisons.call_off()
        if entry.ousts:  # The next leader need not be as good as those before it.
            self.comparisons.periods = []
        if entry.change.action == "import":
            self.totals.importing = 0
        if turn := self.turn:
            self.memory = turn.memory
            self.revision.dropped += turn.revision.dropped
            self.revision.urgent = turn.revision.urgent
            observations = split_by_round(turn.observations, turn.by_round)
            corrections = split_by_round(turn.revision.corrections, turn.revision.by_round)
            self.queued += [
                Counted(items, tally, None, moment) for moment, items, tally in observations
            ]
            self.queued += [Counted(s, c.new, c.old, moment) for moment, s, c in corrections]
            self._unqueue(len(self.queued))
        self.rounds += 1
        self._end_round(changed=True)

    def _end_round(self, *, changed: bool = False) -> None:
        pending = self.assignments.pending()
        self.turn = Turn(
            self.rounds, self.memory, self.unread, pending, changed, self.revision, self.by_round
        )
        self.unread, self.by_round, self.revision, self.memory = {}, {}, Revision(), b""
        self.moments.pass_one(self.position)
        self.owed, self.planned, self.awaited = {}, [], False
