"""All that the guided strategy stores between rounds. Its size does not grow with the plays."""

from __future__ import annotations

from collections.abc import Collection

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.guided.anomalies.screening import Part, Screen
from cetcd.strategies.guided.audit import Audit
from cetcd.strategies.guided.drift.monitor import Monitor
from cetcd.strategies.guided.drift.sequential_test import DriftTest
from cetcd.strategies.guided.model.evidence import Block, Evidence
from cetcd.strategies.guided.model.hyperparameters import Hyperparameters
from cetcd.strategies.guided.model.level import initial_log_odds, log_odds_after_import
from cetcd.strategies.rounds import Revision, Standing
from cetcd.strategies.tally import FEW_PLAYS, ByRound, Correction, Tallies, Tally, split_by_round

# Limit, section 4. The drifts that are remembered.
MOST_DRIFTS = 20
# Tuning, section 8. The share of plays that go to trials is averaged over this share of all plays.
TRIAL_SHARE_WINDOW = 0.25
# Tuning, section 2.8. Old rewards are discounted so many times in a half-life. That removes sets
# with one play, so it waits for at least so many plays for each item, in which to try all again.
DISCOUNTS_PER_HALF_LIFE = 4
DISCOUNT_PLAYS_PER_ITEM = 5
# Tuning, section 2.2. An import of this share of the own plays may be from another level.
LARGE_IMPORT = 0.25

_NO_NOISE_SUMS = (0.0, 0.0)


class Memory(msgspec.Struct):
    rounds: int = 0
    # The campaign's own plays, by which all times here are given, and the plays of no known round.
    # Those are mostly imported. They are evidence, but they are not time that the search has used.
    spent: int = 0
    imported: int = 0
    pending: dict[Items, int] = {}
    drifts: list[int] = []  # all plays, with the imported, when rewards were found to have changed
    drifted_at: int = 0  # the last of those, in own plays
    reopened_at: int = 0  # the last call of `reopen`
    overtime_until: int = 0  # the search goes on until then if it was reopened after the horizon

    screen: Screen = msgspec.field(default_factory=Screen)
    evidence: Evidence = msgspec.field(default_factory=Evidence)
    tallies: Tallies = {}  # Format 1 has these in place of the evidence.
    discounted_at: int = msgspec.field(default=0, name="faded")  # a play
    hyperparameters: Hyperparameters | None = msgspec.field(default=None, name="model")
    diffusion_index: int = msgspec.field(default=0, name="pace")
    # These two sum up the blocks that have been aggregated, for eqs. (15) and (13).
    diffusion_log_odds: list[float] = msgspec.field(default_factory=initial_log_odds, name="odds")
    noise_sums: tuple[float, ...] = msgspec.field(default=_NO_NOISE_SUMS, name="repeats")
    # The items' effects in other cohorts, in effect units.
    cohort_effects: list[float] = msgspec.field(default_factory=list, name="shared")

    monitor: Monitor = msgspec.field(default_factory=Monitor, name="watching")
    drift_test: DriftTest | None = msgspec.field(default=None, name="inquiry")
    last_played: list[int] = []  # for each item
    fell_at: int = 0  # when the leader last fell, after which every item is retried

    standing: Standing = Standing()
    plan: list[dict[Items, int]] = []  # the rounds that have been chosen and are still to come
    # No trials are chosen before this play.
    exploit_until: int = msgspec.field(default=0, name="rest_until")
    # What trials have been charged against their budget, and their share of the latest plays.
    trial_cost: float = msgspec.field(default=0.0, name="lost")
    trial_share: float = msgspec.field(default=1.0, name="searching")
    audit: Audit = msgspec.field(default_factory=Audit)
    # Whether the leader for after the horizon has been chosen.
    final: bool = msgspec.field(default=False, name="settled")

    def __post_init__(self) -> None:
        for items in list(self.tallies):
            self.evidence.add(items, self.tallies.pop(items), None)
        if self.drifts and not self.drifted_at:  # Formats 1 and 2 have one clock for all plays.
            self.drifted_at = self.drifts[-1]
            self.reopened_at = self.drifts[-1]
        if self.evidence.total.failures:  # Format 2 has failed plays among the evidence.
            for items, failures in self.evidence.take_failures().items():
                self.screen.of(items).failures = failures

    @property
    def plays(self) -> int:
        return self.spent + self.imported

    @property
    def plays_since_drift(self) -> int:
        return self.spent - self.drifted_at

    @property
    def plays_since_reopened(self) -> int:
        return self.spent - self.reopened_at

    @property
    def is_in_overtime(self) -> bool:
        return self.spent < self.overtime_until

    @property
    def leader(self) -> Items | None:
        return next(iter(self.standing.ranking), None)

    @property
    def level_moves(self) -> bool:
        return self.diffusion_index > 0

    def tally(self, items: Items) -> Tally:
        """Return all plays of a set that are remembered, with its failures and outliers."""
        return self.evidence.tally(items) + self.screen.tally(items)

    def played(self) -> Tallies:
        return {
            items: self.tally(items) for items in [*self.evidence.tallies(), *self.screen.incidents]
        }

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.rounds += 1
        self.pending = pending
        parts = split_by_round(observations, by_round)
        self._take([Part(index, items, Correction(new=tally)) for index, items, tally in parts])
        for items, tally in observations.items():
            self.audit.learn(items, tally)
            if self.drift_test:
                self.drift_test.learn(items, tally)

    def revise(self, revision: Revision) -> None:
        self.imported += revision.dropped
        self._take(
            [Part(*each) for each in split_by_round(revision.corrections, revision.by_round)]
        )
        for items, correction in revision.corrections.items():
            self.audit.correct(items, correction)
        self.evidence.recount()
        if revision.urgent:
            self._drop_conclusions()
            self._drop_estimates()

    def count_as_own(self, plays: int) -> None:
        """Count so many of the imported plays as the campaign's own, or the reverse if below 0."""
        self.imported -= plays
        self.spent += plays
        self.last_played = [min(last, self.spent) for last in self.last_played]
        self.reopened_at = min(self.reopened_at, self.spent)
        self.drifted_at = min(self.drifted_at, self.spent)
        self.fell_at = min(self.fell_at, self.spent)

    def note_round(self, plays: dict[Items, int]) -> None:
        """Note the items of a new round as played, and update the moving average `trial_share`."""
        self.note_played(set[int]().union(*plays))
        whole = sum(plays.values())
        leader = self.leader
        tried = sum(count for items, count in plays.items() if items != leader)
        window = whole + TRIAL_SHARE_WINDOW * max(0, self.plays_since_reopened)
        self.trial_share += (tried - whole * self.trial_share) / window

    def note_played(self, items: Collection[int]) -> None:
        self.last_played += [self.spent] * (max(items, default=0) + 1 - len(self.last_played))
        for item in items:
            self.last_played[item] = self.spent

    def note_change(self, *, opens_options: bool = False) -> None:
        self._drop_conclusions()
        self.audit = Audit()
        if opens_options:
            self.reopen()

    def reopen(self) -> None:
        """Search at the pace of a new campaign, and with a new budget for trials."""
        self.reopened_at = self.spent
        self.exploit_until = 0
        self.trial_cost = 0.0
        self.plan = []
        self.final = False

    def note_drift(self) -> None:
        """Record a drift, after which the model and the budget for trials start afresh."""
        self.note_change(opens_options=True)
        self.drifts = [*self.drifts, self.plays][-MOST_DRIFTS:]
        self.drifted_at = self.spent
        self.hyperparameters = None

    def start_over(self, kept: list[Block]) -> None:
        """Forget all rewards but these blocks, and all that was estimated."""
        self.evidence = Evidence(recent=kept)
        self.evidence.recount()
        self.screen = Screen()
        self._drop_estimates()
        self.diffusion_index = 0
        self.diffusion_log_odds = initial_log_odds()

    def discount_if_due(self, half_life: int, item_count: int) -> None:
        """Discount the old rewards and the cost of past trials, if enough plays have passed."""
        elapsed = self.spent - self.discounted_at
        interval = max(half_life / DISCOUNTS_PER_HALF_LIFE, DISCOUNT_PLAYS_PER_ITEM * item_count)
        if elapsed >= interval:
            weight = 0.5 ** min(1, elapsed / half_life)
            self.evidence.discount(weight)
            self.screen.discount(weight)
            self.trial_cost *= weight
            self.discounted_at = self.spent
            self.exploit_until = 0

    def _take(self, parts: list[Part]) -> None:
        """Count the plays of these parts, and put their usual rewards into the evidence."""
        imported_before = self.imported
        for round_index, _, correction in parts:
            if round_index is None:
                self.imported += correction.plays
            else:
                self.spent += correction.plays
        is_large = self.imported - imported_before > max(FEW_PLAYS, LARGE_IMPORT * self.spent)
        if is_large:
            self.diffusion_log_odds = log_odds_after_import(self.diffusion_log_odds)
        informative = self.evidence.informative_plays
        usual, moved, has_recovered = self.screen.screen(parts, self.spent, informative)
        if has_recovered or (is_large and self.final):
            self.reopen()
        for round_index, items, correction in usual + moved:
            if correction.old.plays:
                self.evidence.correct(items, correction, round_index)
            elif correction.new.plays:
                self.evidence.add(items, correction.new, round_index)
        if moved:  # The rewards have another scale than was thought.
            self.evidence.recount()
            self._drop_estimates()
            self.exploit_until = 0
        if any(part.correction.old.plays for part in moved):
            self.trial_cost = 0.0

    def _drop_estimates(self) -> None:
        self.hyperparameters = None
        self.noise_sums = _NO_NOISE_SUMS

    def _drop_conclusions(self) -> None:
        """Keep the rewards, but drop the ranking, the planned rounds and any drift test."""
        self.standing = Standing()
        self.plan = []
        self.exploit_until = 0
        self.final = False
        if self.drift_test and self.drift_test.retried_at is None:
            # The fall is still unexplained, so a new monitor may raise it again.
            self.monitor = Monitor(until=self.spent)
        self.drift_test = None
