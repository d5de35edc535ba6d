"""All that the guided strategy keeps between rounds. Its size does not grow with the plays."""

from __future__ import annotations

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.audit import Audit
from cetcd.strategies.guided.drift import Watch
from cetcd.strategies.guided.model import Model, Shape
from cetcd.strategies.rounds import Revision, Standing
from cetcd.strategies.tally import NOTHING, Tallies, add, correct, drop_strays

MOST_DRIFTS = 20
WILD = 100  # times the scatter: what was corrected then would blind the watch


class Memory(msgspec.Struct):
    rounds: int = 0
    spent: int = 0
    pending: dict[Items, int] = {}
    drifts: list[int] = []  # the plays at which rewards were found to have changed

    tallies: Tallies = {}
    seen: set[int] = set()  # items that have been in a play
    shape: Shape | None = None
    censored: bool = False  # whether sets have been forgotten, which leaves a skewed sample
    faded: int = 0  # the play at which old rewards were last weighed down
    watch: Watch = msgspec.field(default_factory=Watch)
    # New rewards have yet to get their late clicks and refunds, so the watch compares them with
    # old ones as those first came.
    uncorrected: Tallies = {}

    standing: Standing = Standing()
    rest_until: int = 0  # the leader is played without a second thought up to here
    lost: float | None = 0.0  # what to add to the loss that the tallies show; None to cancel it
    audit: Audit = msgspec.field(default_factory=Audit)
    settled: bool = False  # whether the leader for after the horizon has been chosen

    @property
    def age(self) -> int:
        """The plays since rewards last changed."""
        return self.spent - (self.drifts[-1] if self.drifts else 0)

    def learn(self, news: Tallies, pending: dict[Items, int]) -> None:
        self.rounds, self.pending = self.rounds + 1, pending
        for items, tally in news.items():
            self.watch.note(self.uncorrected.get(items) or self.tallies.get(items, NOTHING), tally)
            if items in self.uncorrected:
                self.uncorrected[items] += tally
            add(self.tallies, items, tally)
            self.seen |= items
            self.spent += tally.plays
            self.audit.since += tally
        drop_strays(self.tallies, self.standing.ranking, self.audit.sets)

    def revise(self, revision: Revision) -> None:
        self.spent += revision.dropped
        for items, correction in revision.corrections.items():
            self.uncorrected.setdefault(items, self.tallies.get(items, NOTHING))
            correct(self.tallies, items, correction)
            self.spent += correction.plays
            self.audit.since = correction.applied_to(self.audit.since)
        self.uncorrected = {
            items: tally
            for items, tally in self.uncorrected.items()
            if items in self.tallies and tally.scatter <= WILD * self.tallies[items].scatter
        }
        if self.audit.champion not in self.tallies:
            self.audit.champion = None
        if revision.urgent:
            self.standing, self.shape, self.rest_until, self.settled = Standing(), None, 0, False

    def note_change(self) -> None:
        """Keep what is known of the rewards, but no opinion, and begin a new allowance."""
        self.standing, self.rest_until, self.lost, self.audit = Standing(), 0, None, Audit()
        self.settled = False

    def start_over(self) -> None:
        self.note_change()
        self.drifts = [*self.drifts, self.spent][-MOST_DRIFTS:]
        self.tallies, self.seen, self.shape, self.watch = {}, set(), None, Watch()
        self.lost, self.censored, self.uncorrected = 0.0, False, {}

    def fade(self, half_life: int) -> None:
        """Weigh old rewards down, four times in a half-life. A set is gone below one play."""
        if 4 * (self.spent - self.faded) < half_life:
            return
        weight = 0.5 ** min(1, (self.spent - self.faded) / half_life)
        self.tallies, self.uncorrected = (
            {items: faded for items, tally in old.items() if (faded := tally.faded(weight)).plays}
            for old in (self.tallies, self.uncorrected)
        )
        self.seen, self.faded = set().union(*self.tallies), self.spent
        self.lost, self.censored, self.rest_until = 0.0, False, 0
        if self.audit.champion not in self.tallies:
            self.audit.champion = None

    def trim(self, most: int) -> None:
        """After a flood of sets, as from imported logs, keep those with the most plays."""
        if len(self.tallies) > most:
            ranked = sorted(self.tallies, key=lambda items: -self.tallies[items].plays)
            for items in set(ranked[most:]) - {self.audit.champion}:
                del self.tallies[items]

    def account(self, model: Model, most: int, leader: int) -> float:
        """The reward lost on trying so far. Beyond the `most` sets, those are forgotten that would
        be cheap to try again, or never be."""
        losses = model.plays * np.maximum(model.fitted[leader] - model.fitted, 0)
        shown = float(losses.sum())
        self.lost = -shown if self.lost is None else self.lost
        lost = max(0.0, self.lost + shown)

        means, variances = model.left_out()
        temptation = variances / (variances + np.maximum(model.fitted[leader] - means, 0) ** 2)
        for place in np.argsort(losses * temptation, kind="stable")[: max(0, len(losses) - most)]:
            if model.sets[place] not in (*self.standing.ranking, self.audit.champion):
                del self.tallies[model.sets[place]]
                self.lost, self.censored = self.lost + float(losses[place]), True
        return lost
