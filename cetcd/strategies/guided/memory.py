"""All that the guided strategy keeps between rounds. Its size does not grow with the plays."""

from __future__ import annotations

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.guided import level
from cetcd.strategies.guided.audit import Audit
from cetcd.strategies.guided.drift import Inquiry, Watch
from cetcd.strategies.guided.evidence import Evidence
from cetcd.strategies.guided.model import Shape
from cetcd.strategies.rounds import Revision, Standing
from cetcd.strategies.tally import ByRound, Tallies, Tally, split_by_round

MOST_DRIFTS = 20
NO_REPEATS = (0.0, 0.0)


class Memory(msgspec.Struct):
    rounds: int = 0
    spent: int = 0
    pending: dict[Items, int] = {}
    drifts: list[int] = []  # the plays at which rewards were found to have changed

    evidence: Evidence = msgspec.field(default_factory=Evidence)
    tallies: Tallies = {}  # Format 1 has these for evidence.
    faded: int = 0  # the play at which old rewards were last weighed down
    shape: Shape | None = msgspec.field(default=None, name="model")
    pace: int = 0  # of the level
    odds: list[float] = msgspec.field(default_factory=level.first_odds)
    repeats: tuple[float, ...] = NO_REPEATS  # of settled stints
    shared: list[float] = []  # the items' effects in other cohorts, in their models' units

    watch: Watch = msgspec.field(default_factory=Watch, name="watching")
    inquiry: Inquiry | None = None

    standing: Standing = Standing()
    plan: list[dict[Items, int]] = []  # the rounds that are to follow without a second thought
    rest_until: int = 0  # and after those, the leader is played up to here
    lost: float = 0.0  # what trials were expected to give up
    searching: float = 1.0  # the share of the latest plays that went to them
    audit: Audit = msgspec.field(default_factory=Audit)
    # Whether the leader for after the horizon has been chosen.
    final: bool = msgspec.field(default=False, name="settled")

    def __post_init__(self) -> None:
        while self.tallies:
            self.evidence.add(items := next(iter(self.tallies)), self.tallies.pop(items), None)

    @property
    def age(self) -> int:
        """The plays since rewards last changed."""
        return self.spent - (self.drifts[-1] if self.drifts else 0)

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.rounds, self.pending = self.rounds + 1, pending
        for moment, items, tally in split_by_round(observations, by_round):
            self.evidence.add(items, tally, moment)
        for items, tally in observations.items():
            self.spent += tally.plays
            self.audit.learn(items, tally)
            if self.inquiry:
                self.inquiry.learn(items, tally)

    def revise(self, revision: Revision) -> None:
        self.spent += revision.dropped
        for moment, items, correction in split_by_round(revision.corrections, revision.by_round):
            self.evidence.correct(items, correction, moment)
        for items, correction in revision.corrections.items():
            self.spent += correction.plays
            self.audit.correct(items, correction)
        self.evidence.recount()
        if revision.urgent:
            self.reconsider()
            self.shape, self.repeats = None, NO_REPEATS

    def note_round(self, plays: dict[Items, int]) -> None:
        """The latest plays are about the last quarter."""
        whole, leader = sum(plays.values()), next(iter(self.standing.ranking), None)
        tried = sum(count for items, count in plays.items() if items != leader)
        self.searching += (tried - whole * self.searching) / (whole + self.age / 4)

    def note_change(self) -> None:
        self.reconsider()
        self.audit = Audit()

    def reconsider(self) -> None:
        """Keep what is known of the rewards, but no opinion."""
        self.standing, self.plan, self.rest_until, self.final = Standing(), [], 0, False
        if self.inquiry:  # Its fall is yet to be explained.
            self.inquiry, self.watch = None, Watch(until=self.spent)

    def note_drift(self) -> None:
        self.note_change()
        self.drifts = [*self.drifts, self.spent][-MOST_DRIFTS:]
        self.shape, self.lost = None, 0.0

    def start_over(self) -> None:
        self.evidence, self.shape = Evidence(), None
        self.pace, self.odds, self.repeats = 0, level.first_odds(), NO_REPEATS

    def fade(self, half_life: int, items: int) -> None:
        """Weigh old rewards down, four times in a half-life. A set with one play is then gone, so
        there must be time to play all the items again, and to profit by that."""
        if self.spent - self.faded >= max(half_life / 4, 5 * items):
            self.evidence.fade(weight := 0.5 ** min(1, (self.spent - self.faded) / half_life))
            self.lost *= weight
            self.faded, self.rest_until = self.spent, 0
