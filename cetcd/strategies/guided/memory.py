"""All that the guided strategy keeps between rounds. Its size does not grow with the plays."""

from __future__ import annotations

import msgspec
import numpy as np

from cetcd.problem import Items
from cetcd.strategies.guided.audit import Audit
from cetcd.strategies.guided.model import Model, Shape
from cetcd.strategies.rounds import Standing
from cetcd.strategies.tally import Tallies, add


class Memory(msgspec.Struct):
    rounds: int = 0
    spent: int = 0
    pending: dict[Items, int] = {}
    tallies: Tallies = {}
    seen: set[int] = set()  # items that have been in a play
    lost: float = 0.0  # what trying the sets that are forgotten has cost
    shape: Shape | None = None
    standing: Standing = Standing()
    rest_until: int = 0  # the leader is played without a second thought up to here
    audit: Audit = msgspec.field(default_factory=Audit)

    def learn(self, news: Tallies, pending: dict[Items, int]) -> None:
        self.rounds, self.pending = self.rounds + 1, pending
        for items, tally in news.items():
            add(self.tallies, items, tally)
            self.seen |= items
            self.spent += tally.plays
            self.audit.since += tally

    def trim(self, most: int) -> None:
        """After a flood of sets, as from imported logs, keep those with the most plays."""
        if len(self.tallies) > most:
            ranked = sorted(self.tallies, key=lambda items: -self.tallies[items].plays)
            for items in set(ranked[most:]) - {self.audit.champion}:
                del self.tallies[items]

    def forget(self, model: Model, most: int, leader: int) -> None:
        """Keep at most so many sets. Those go that would be cheap to try again, or never be."""
        dear = {*self.standing.ranking, self.audit.champion}
        losses = model.plays * (model.fitted[leader] - model.fitted)
        means, variances = model.left_out()
        temptation = variances / (variances + np.maximum(model.fitted[leader] - means, 0) ** 2)
        for place in np.argsort(losses * temptation, kind="stable")[: max(0, len(losses) - most)]:
            if model.sets[place] not in dear:
                del self.tallies[model.sets[place]]
                self.lost += float(losses[place])
