"""The safeguard that uses no model: C-ETC in small, each time the plays have doubled.

The algorithm's answer on measured means is the champion. It gets a play at random moments, as a
*check*. Whenever all rewards since the audit fall clearly short of the checks, it is played in
place of the model's choice. Both span the same moments, so the level favours neither.
docs/strategies.md shows that this keeps C-ETC's order of regret, however wrong the model is.
There is no audit where the algorithm asks about partial sets.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import msgspec

from cetcd.problem.items import Items
from cetcd.strategies.measuring import Measurements, OutOfPlays
from cetcd.strategies.rounds import Scale, Standing, Task
from cetcd.strategies.schedule import MOST_QUERIES, ideal_plays
from cetcd.strategies.tally import NOTHING, Correction, Tallies, Tally, add, correct, drop_unplanned

SHARE = 0.001  # of the paper's plays per query
SLACK = 4.0  # standard errors


class Audit(msgspec.Struct):
    """`plays` is above 0 while an audit is under way. `since` holds all rewards after the last."""

    began: int = 0
    plays: int = 0
    measured: Tallies = {}  # Older plays were made at another level.
    answers: dict[Items, float] = {}
    scale: Scale | None = None  # fixed for an audit, so that one that is resumed asks the same
    champion: Items | None = None
    since: Tally = NOTHING
    checks: Tally = NOTHING
    due: int = 0  # the play of the next check
    checking: bool = False  # whether the champion's next reward is one

    def learn(self, items: Items, tally: Tally) -> None:
        self.since += tally
        if self.plays:
            add(self.measured, items, tally)
            drop_unplanned(self.measured, self.answers)
        elif self.checking and items == self.champion:
            self.checks, self.checking = self.checks + Tally(1, tally.mean), False

    def correct(self, items: Items, correction: Correction) -> None:
        self.since = correction.applied_to(self.since)
        if items in self.measured:
            correct(self.measured, items, correction)

    def begin_if_due(self, task: Task, spent: int, tallies: Tallies) -> bool:
        too_late = task.horizon and 2 * spent > task.horizon
        if too_late or spent < max(2, 2 * self.began) or not task.solver.is_playable:
            return False
        plays, queries = _plays(task, spent), task.solver.guarantee.most_queries
        if plays and plays * queries <= spent and queries <= MOST_QUERIES:
            self.began, self.plays, self.since = spent, plays, NOTHING
            self.scale = task.scale(tallies)
        return bool(self.plays)

    async def run(self, task: Task, standing: Callable[[], Standing]) -> None:
        """An algorithm that takes more plays than came before it is given up on."""
        measured = Measurements(
            task,
            self.scale or task.scale({}),
            self.measured,
            self.answers,
            self.plays,
            standing,
            lambda: self.since.plays > self.began,
        )
        with suppress(OutOfPlays):
            rng = task.rng(self.began, 1)
            self.champion = await task.solver.solve_by_playing(measured.estimate, rng)
        self.since = self.checks = NOTHING
        self.plays, self.measured, self.answers = 0, {}, {}

    def plays_of_champion(self, task: Task, spent: int, batch: int) -> dict[Items, int]:
        """A check, or a batch in the model's place. Checks take as many plays as an audit may."""
        if self.champion is None:
            return {}
        if spent >= self.due:
            checks = max(1, _plays(task, spent) * task.solver.guarantee.most_queries)
            wait = task.rng(spent, 2).geometric(min(1 / 2, checks / spent))
            self.due, self.checking = spent + int(wait), True
            return {self.champion: 1}
        return {self.champion: batch} if self.overrules else {}

    def patience(self, spent: int) -> float:
        """The most plays that may be chosen before the next check."""
        return math.inf if self.champion is None else max(1, self.due - spent)

    @property
    def overrules(self) -> bool:
        if min(self.checks.plays, self.since.reports) < 2:
            return False
        noise = max(
            tally.sum_of_squares / (tally.reports - 1) for tally in (self.checks, self.since)
        )
        return self.checks.mean - self.since.mean > SLACK * math.sqrt(noise / self.checks.plays)


def _plays(task: Task, spent: int) -> int:
    return int(SHARE * ideal_plays(task.solver.guarantee, spent))
