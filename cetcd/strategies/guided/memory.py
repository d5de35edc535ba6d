"""All that the guided strategy stores between rounds. Its size does not grow with the plays."""

from __future__ import annotations

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.guided.audit import Audit
from cetcd.strategies.guided.drift.monitor import Monitor
from cetcd.strategies.guided.drift.sequential_test import DriftTest
from cetcd.strategies.guided.model.evidence import Evidence
from cetcd.strategies.guided.model.hyperparameters import Hyperparameters
from cetcd.strategies.guided.model.level import initial_log_odds
from cetcd.strategies.rounds import Revision, Standing
from cetcd.strategies.tally import ByRound, Tallies, Tally, split_by_round

# Limit, section 4. The drifts that are remembered.
MOST_DRIFTS = 20
# Tuning, section 7. The share of plays that go to trials is averaged over this share of all plays.
TRIAL_SHARE_WINDOW = 0.25
# Tuning, section 2.8. Old rewards are discounted so many times in a half-life. That removes sets
# with one play, so it waits for at least so many plays for each item, in which to try all again.
DISCOUNTS_PER_HALF_LIFE = 4
DISCOUNT_PLAYS_PER_ITEM = 5

_NO_NOISE_SUMS = (0.0, 0.0)


class Memory(msgspec.Struct):
    rounds: int = 0
    spent: int = 0  # the plays so far
    pending: dict[Items, int] = {}
    drifts: list[int] = []  # the plays at which rewards were found to have changed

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

    @property
    def plays_since_drift(self) -> int:
        return self.spent - (self.drifts[-1] if self.drifts else 0)

    @property
    def leader(self) -> Items | None:
        return next(iter(self.standing.ranking), None)

    @property
    def level_moves(self) -> bool:
        return self.diffusion_index > 0

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        self.rounds += 1
        self.pending = pending
        for round_index, items, tally in split_by_round(observations, by_round):
            self.evidence.add(items, tally, round_index)
        for items, tally in observations.items():
            self.spent += tally.plays
            self.audit.learn(items, tally)
            if self.drift_test:
                self.drift_test.learn(items, tally)

    def revise(self, revision: Revision) -> None:
        self.spent += revision.dropped
        parts = split_by_round(revision.corrections, revision.by_round)
        for round_index, items, correction in parts:
            self.evidence.correct(items, correction, round_index)
        for items, correction in revision.corrections.items():
            self.spent += correction.plays
            self.audit.correct(items, correction)
        self.evidence.recount()
        if revision.urgent:
            self._drop_conclusions()
            self.hyperparameters = None
            self.noise_sums = _NO_NOISE_SUMS

    def note_round(self, plays: dict[Items, int]) -> None:
        """Update the moving average `trial_share` with the plays of a new round."""
        whole = sum(plays.values())
        leader = self.leader
        tried = sum(count for items, count in plays.items() if items != leader)
        window = whole + TRIAL_SHARE_WINDOW * self.plays_since_drift
        self.trial_share += (tried - whole * self.trial_share) / window

    def note_change(self) -> None:
        self._drop_conclusions()
        self.audit = Audit()

    def note_drift(self) -> None:
        """Record a drift, after which the model and the budget for trials start afresh."""
        self.note_change()
        self.drifts = [*self.drifts, self.spent][-MOST_DRIFTS:]
        self.hyperparameters = None
        self.trial_cost = 0.0

    def start_over(self) -> None:
        """Forget all rewards, and all that was estimated from them."""
        self.evidence = Evidence()
        self.hyperparameters = None
        self.diffusion_index = 0
        self.diffusion_log_odds = initial_log_odds()
        self.noise_sums = _NO_NOISE_SUMS

    def discount_if_due(self, half_life: int, item_count: int) -> None:
        """Discount the old rewards and the cost of past trials, if enough plays have passed."""
        elapsed = self.spent - self.discounted_at
        interval = max(half_life / DISCOUNTS_PER_HALF_LIFE, DISCOUNT_PLAYS_PER_ITEM * item_count)
        if elapsed >= interval:
            weight = 0.5 ** min(1, elapsed / half_life)
            self.evidence.discount(weight)
            self.trial_cost *= weight
            self.discounted_at = self.spent
            self.exploit_until = 0

    def _drop_conclusions(self) -> None:
        """Keep the rewards, but drop the ranking, the planned rounds and any drift test."""
        self.standing = Standing()
        self.plan = []
        self.exploit_until = 0
        self.final = False
        if self.drift_test:  # The fall is still unexplained, so a new monitor may raise it again.
            self.drift_test = None
            self.monitor = Monitor(until=self.spent)
