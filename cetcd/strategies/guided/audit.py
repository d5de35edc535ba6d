"""A safeguard that uses no model: a small run of C-ETC whenever the plays have doubled (section 5).

The algorithm's answer on measured means is the *champion*. It gets single plays at random times,
as *checks*. Whenever all rewards since the audit fall clearly short of the checks, the champion is
played in place of the model's choice. Both span the same plays, so the level favours neither.
docs/proofs.md shows that this keeps C-ETC's order of regret, however wrong the model is.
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

# Tuning, eq. (50). Audits come when the plays have grown by this factor. The proof sums the
# regret over these periods, and holds for any factor above 1.
AUDIT_GROWTH = 2
# Tuning, eq. (50). An audit's plays for each query, as a share of C-ETC's.
SHARE = 0.001
# Tuning, eq. (50). The highest probability that a play is a check.
MOST_CHECK_RATE = 0.5
# Tuning, eq. (51). The champion overrules the model when it is so many standard errors ahead.
OVERRULE_THRESHOLD = 4.0

# These keep the random numbers for the algorithm and for the checks apart.
_ALGORITHM_STREAM = 1
_CHECK_STREAM = 2


class Audit(msgspec.Struct):
    """The audit that is under way, or the outcome of the last one."""

    began: int = 0  # a play
    plays: int = 0  # for each query while an audit is under way, and otherwise 0
    measured: Tallies = {}  # only this audit's rewards, since older ones met another level
    answers: dict[Items, float] = {}
    scale: Scale | None = None  # fixed for an audit, so that one that is resumed asks the same
    champion: Items | None = None
    since: Tally = NOTHING  # all rewards since the audit began, or since it ended
    checks: Tally = NOTHING
    due: int = 0  # the play of the next check
    checking: bool = False  # whether the champion's next reward is a check

    def learn(self, items: Items, tally: Tally) -> None:
        self.since += tally
        if self.plays:
            add(self.measured, items, tally)
            drop_unplanned(self.measured, self.answers)
        elif self.checking and items == self.champion:
            self.checks += Tally(1, tally.mean)
            self.checking = False

    def correct(self, items: Items, correction: Correction) -> None:
        self.since = correction.applied_to(self.since)
        if items in self.measured:
            correct(self.measured, items, correction)

    def begin_if_due(self, task: Task, spent: int, imported: int, tallies: Tallies) -> bool:
        """Begin an audit if one is due and affordable, and return whether one is under way.

        There is no audit where the algorithm asks about sets that cannot be played.
        """
        too_late = task.horizon and AUDIT_GROWTH * spent + imported > task.horizon
        too_soon = spent < AUDIT_GROWTH * max(1, self.began)
        if too_late or too_soon or not task.solver.is_playable:
            return False
        plays = _plays_per_query(task, spent)
        queries = task.solver.guarantee.most_queries
        if plays and plays * queries <= spent and queries <= MOST_QUERIES:
            self.began = spent
            self.plays = plays
            self.since = NOTHING
            self.scale = task.scale(tallies)
        return bool(self.plays)

    async def run(self, task: Task, standing: Callable[[], Standing]) -> None:
        """Play the algorithm's queries, and make its answer the champion.

        If that takes more plays than came before the audit, the old champion stays.
        """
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
            rng = task.rng(self.began, _ALGORITHM_STREAM)
            self.champion = await task.solver.solve_by_playing(measured.estimate, rng)
        self.since = NOTHING
        self.checks = NOTHING
        self.plays = 0
        self.measured = {}
        self.answers = {}

    def plays_of_champion(self, task: Task, spent: int, batch: int) -> dict[Items, int]:
        """Return a check if one is due, a `batch` if the champion overrules, or else no plays.

        Returning a check also draws the time of the next one.
        """
        if self.champion is None:
            return {}
        if spent >= self.due:
            checks = max(1, _plays_per_query(task, spent) * task.solver.guarantee.most_queries)
            wait = task.rng(spent, _CHECK_STREAM).geometric(min(MOST_CHECK_RATE, checks / spent))
            self.due = spent + int(wait)
            self.checking = True
            return {self.champion: 1}
        return {self.champion: batch} if self.overrules else {}

    def plays_until_check(self, spent: int) -> float:
        return math.inf if self.champion is None else max(1, self.due - spent)

    @property
    def overrules(self) -> bool:
        """Whether the checks are clearly better than all rewards since the audit: eq. (51)."""
        if min(self.checks.plays, self.since.reports) < 2:
            return False
        noise = max(
            tally.sum_of_squares / (tally.reports - 1) for tally in (self.checks, self.since)
        )
        standard_error = math.sqrt(noise / self.checks.plays)
        return self.checks.mean - self.since.mean > OVERRULE_THRESHOLD * standard_error


def _plays_per_query(task: Task, spent: int) -> int:
    return int(SHARE * ideal_plays(task.solver.guarantee, spent))
