"""Where a campaign stands, as a fold over its journal. A checkpoint is this, written down.

The strategy's turn comes at the very entry that ends its round, and its news is sealed there. So
what it decides depends on the journal alone, not on how entries were grouped into commits, how long
it took to think, or whether the daemon was killed meanwhile.
"""

from __future__ import annotations

import msgspec

from cetcd.campaign.journal import Changed, Decided, Entry, Expired, Rewarded
from cetcd.campaign.leases import Leases
from cetcd.campaign.settings import Settings
from cetcd.campaign.timeline import Timeline
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase, Round, Standing
from cetcd.strategies.tally import NOTHING, Tallies, Tally, add


class Turn(msgspec.Struct, frozen=True):
    """What the strategy needs to choose the round of this number."""

    number: int = 0
    memory: bytes = b""
    news: Tallies = {}
    pending: dict[Items, int] = {}
    # Whether the campaign has been changed since the last round.
    changed: bool = msgspec.field(default=False, name="revised")


class Ledger(msgspec.Struct):
    position: int = 0  # how many entries have been applied
    pruned: int = 0  # how many of them may have been dropped from the journal
    changes: list[tuple[int, Changed]] = []  # each with the rewards that came before it
    total: Tally = NOTHING
    unread: Tallies = {}  # rewards that will be news at the next turn
    turn: Turn | None = Turn()  # set between rounds

    rounds: int = 0
    phase: Phase = "explore"
    standing: Standing = Standing()
    strict: bool = True
    memory: bytes = b""
    owed: dict[Items, int] = {}  # plays of this round whose rewards have not come

    decision: Decided | None = None  # the latest to be published to all
    awaited: bool = False  # whether that decision is still owed plays
    leases: Leases = msgspec.field(default_factory=Leases)

    timeline: Timeline = msgspec.field(default_factory=Timeline)
    late: int = 0
    incumbent_rewards: Tally = NOTHING

    # What the fold needs of the settings. `adopt` sets these.
    defaults: bool = False  # whether an unrewarded play gets a default reward
    incumbent: Items | None = None

    def adopt(self, settings: Settings) -> None:
        incumbent = (
            None if settings.incumbent is None else settings.catalogue.numbers(settings.incumbent)
        )
        self.defaults, self.incumbent = settings.default_reward is not None, incumbent

    def apply(self, entry: Entry) -> None:
        self.position += 1
        match entry:
            case Rewarded():
                self._count(entry)
            case Decided(client=None):
                self.decision, self.awaited = entry, True
            case Decided():
                self._lease(entry)
            case Expired():
                self.leases.settle(entry.decision, entry.plays)
            case Changed():
                self.changes.append((self.total.plays, entry))
                if entry.change.action not in ("pause", "resume"):
                    self._replace_round()

    def begin(self, round: Round, memory: bytes) -> None:
        self.rounds += 1
        self.phase, self.standing, self.strict = round.phase, round.standing, round.strict
        self.owed, self.memory, self.turn = dict(round.plays), memory, None
        self.leases.new_round()

    def unleased(self, items: Items) -> int:
        """How many of the plays that a set is owed no worker has in hand."""
        return self.owed.get(items, 0) - self.leases.held.get(items, 0)

    def with_latest(self, items: Items) -> Tally:
        """A ranked set's rewards, with those that the strategy has yet to see."""
        sources = (self.standing.ranking, self.turn.news if self.turn else {}, self.unread)
        return sum((source[items] for source in sources if items in source), NOTHING)

    @property
    def _leader(self) -> Items | None:
        return next(iter(self.standing.ranking), None)

    def _count(self, reward: Rewarded) -> None:
        items, tally = reward.items, Tally.of(reward.values)
        self.total += tally
        add(self.unread, items, tally)
        if reward.imported:
            return
        self.timeline.add(tally, exploring=self.phase == "explore" and items != self._leader)
        if items == self.incumbent:
            self.incumbent_rewards += tally
        published = self.decision and self.decision.id
        if reward.decision not in (None, published) and reward.decision not in self.leases.current:
            self.late += tally.plays
        if reward.decision and self.leases:
            self.leases.settle(reward.decision, tally.plays)
            self.leases.time(reward.decision, self.position, keep_overdue=self.defaults)
        elif self.leases and not reward.default:
            self.leases.settle_oldest(items, tally.plays)
        if items not in self.owed:
            return
        self.owed[items] -= tally.plays
        if self.owed[items] > 0:
            return
        del self.owed[items]
        if self.decision and self.decision.items == items:
            self.awaited = False
        if not self.owed:
            self._end_round()

    def _lease(self, decision: Decided) -> None:
        held = self.unleased(decision.items) > 0
        self.leases.grant(decision, self.position, held=held)
        if not held and not self.strict and not self.turn:
            self._end_round()  # Workers have run out of work, and the strategy can find more.

    def _replace_round(self) -> None:
        """The round, or the thinking about one, may no longer fit. A new turn replaces it."""
        if self.turn:
            for items, tally in self.turn.news.items():
                add(self.unread, items, tally)
            self.memory = self.turn.memory
        self.rounds += 1
        self._end_round(changed=True)

    def _end_round(self, *, changed: bool = False) -> None:
        self.turn = Turn(self.rounds, self.memory, self.unread, self.leases.pending(), changed)
        self.owed, self.unread, self.memory, self.awaited = {}, {}, b"", False
