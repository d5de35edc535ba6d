"""The safeguard that uses no model: C-ETC in small, each time the plays have doubled.

The algorithm's answer on measured means is the champion. Whenever the rewards since then fall
clearly short of what the champion would have earned, it is played in place of the model's choice.
docs/strategies.md shows that this keeps C-ETC's order of regret, however wrong the model is.
"""

from __future__ import annotations

import math
from contextlib import suppress

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.measuring import Measurements, OutOfPlays
from cetcd.strategies.rounds import Scale, Standing, Task
from cetcd.strategies.schedule import MOST_QUERIES, ideal_plays
from cetcd.strategies.tally import NOTHING, Tallies, Tally

SHARE = 0.001  # of the paper's plays per query
SLACK = 4.0  # standard errors


class Audit(msgspec.Struct):
    """`plays` is above 0 while an audit is under way. `since` holds all rewards after the last."""

    began: int = 0
    plays: int = 0
    answers: dict[Items, float] = {}
    champion: Items | None = None
    since: Tally = NOTHING
    scale: Scale | None = None  # fixed for an audit, so that one that is resumed asks the same

    @property
    def sets(self) -> list[Items]:
        return [*self.answers, *([] if self.champion is None else [self.champion])]

    def begin_if_due(self, task: Task, spent: int, tallies: Tallies) -> None:
        too_late = task.horizon and 2 * spent > task.horizon
        if too_late or spent < max(2, 2 * self.began):
            return
        plays = int(SHARE * ideal_plays(task.solver.guarantee, spent))
        queries = task.solver.guarantee.most_queries
        if plays and plays * queries <= spent and queries <= MOST_QUERIES:
            self.began, self.plays, self.since = spent, plays, NOTHING
            self.scale = task.scale(tallies)

    async def run(self, task: Task, tallies: Tallies, standing: Standing) -> None:
        """An algorithm that takes more plays than came before it is given up on."""
        measured = Measurements(
            task,
            self.scale or task.scale(tallies),
            tallies,
            self.answers,
            self.plays,
            lambda: standing,
            lambda: self.since.plays > self.began,
        )
        with suppress(OutOfPlays):
            champion = await task.solver.solve_by_playing(
                measured.estimate, task.rng(self.began, 1)
            )
            await measured.estimate([champion])
            self.champion = champion
        self.since, self.plays, self.answers = NOTHING, 0, {}

    def patience(self, spent: int) -> float:
        """The most plays that the model may choose before it is checked again."""
        return math.inf if self.champion is None else math.ceil(spent ** (2 / 3))

    def overrules(self, tallies: Tallies) -> Items | None:
        """The champion, if it is to be played now."""
        if self.champion is None or self.since.reports < 2:
            return None
        own = tallies[self.champion]
        noise = (own.scatter + self.since.scatter) / (own.reports + self.since.reports - 2)
        margin = SLACK * math.sqrt(noise / own.plays + noise / self.since.plays)
        return self.champion if own.mean - self.since.mean > margin else None
