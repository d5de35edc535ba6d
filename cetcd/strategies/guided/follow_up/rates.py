"""Chooses plays that settle a doubt about a set's rate of incidents: section 7.3."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cetcd.problem.items import Items
from cetcd.strategies.guided.anomalies.attribution import Attribution
from cetcd.strategies.guided.anomalies.incidents import Incidents
from cetcd.strategies.guided.drift.probes import MOST_SUSPECTS
from cetcd.strategies.guided.drift.retries import is_due, least_wait
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.rounds import Task

# Tuning, section 7.3. A set with high outliers is played while it would lead with this multiple of
# them. It gets at most this share of all plays, and this multiple of their root for each outlier.
OUTLIER_OPTIMISM = 2
MOST_OUTLIER_SHARE = 0.1
ROOT_MULTIPLE = 3
# Tuning, section 7.3. Once the leader has had so many bad plays, a rival is played while it has
# under this share of the leader's rate, until the leader would have had so many.
FEWEST_BAD_PLAYS = 3
LOWER_RATE = 0.5
MOST_EXPECTED = 12
# Tuning, section 7.3. Those rivals together get at most so many plays for each of its bad ones.
RIVAL_PLAYS = 3
# Tuning, section 7.3. The leader gets so many plays for each bad play of other sets that are not
# known to be prone, once there are as many of those as above, and up to the second number.
CONTROL_PLAYS = 2
MOST_CONTROL_PLAYS = 30


@dataclass(frozen=True)
class FollowUp:
    """`ranked` are the feasible sets that have worked, with the leader first."""

    memory: Memory
    model: Model
    attribution: Attribution
    ranked: list[Items]

    def trials(self, feasible: list[Items], most_plays: int) -> dict[Items, int]:
        """Return up to `most_plays` for each set that needs any. The `feasible` have incidents.

        Sets that are prone to bad plays are retried one at a time.
        """
        leader = self.ranked[0]
        incidents = self.memory.screen.incidents
        leading = float(self.model.rewards([leader])[0])
        others = {items: incidents[items] for items in feasible if items != leader}
        if control := self._control_plays(others):
            return {leader: control}
        plays = self._rivals_of_failing_leader(leading)
        for items, own in others.items():
            if own.high.plays:
                plays[items] = self._after_high_outliers(items, own, leading)
        prone = [items for items in others if items in self.attribution.bad_rates]
        for items in sorted(prone, key=lambda items: others[items].last_played):
            if count := self._retries(items, others[items], leading):
                plays[items] = count
                break
        return {
            items: min(count, most_plays)
            for items, count in plays.items()
            if count > 0 and items not in self.memory.pending
        }

    def _control_plays(self, others: dict[Items, Incidents]) -> int:
        """Other sets' bad plays may be chance. That shows once the leader has had more plays."""
        leader = self.ranked[0]
        prone = self.attribution.bad_rates
        unexplained = sum(own.bad_plays for items, own in others.items() if items not in prone)
        played = self.memory.tally(leader).plays + self.memory.pending.get(leader, 0)
        wanted = min(MOST_CONTROL_PLAYS, CONTROL_PLAYS * unexplained)
        is_behind = unexplained >= FEWEST_BAD_PLAYS and played < wanted
        return int(is_behind and not self.memory.screen.is_broken(leader))

    def _retries(self, items: Items, own: Incidents, leading: float) -> int:
        """A set that would lead but for its bad plays is retried, and played on while it works."""
        spent = self.memory.spent
        usual = self.memory.evidence.tally(items)
        if own.is_broken and usual.plays:
            return usual.mean > leading and own.is_due_after_breaking(spent)
        if usual.plays and usual.mean <= leading:
            return 0
        wait = least_wait(self.model.design.item_count, None)
        may_explore = spent >= self.memory.exploit_until
        is_time = may_explore and is_due(own.last_played, spent, wait)
        return own.plays_since_bad or is_time

    def _after_high_outliers(self, items: Items, own: Incidents, leading: float) -> int:
        """An outlier is checked by a second play, and by more unless the leader has them too."""
        if own.high_streak:
            return 1
        of_leader = self.memory.screen.incidents.get(self.ranked[0])
        if of_leader and of_leader.high.plays and items not in self.attribution.high_rates:
            return 0
        usual = self.memory.evidence.tally(items)
        plays = usual.plays + own.plays
        excess = own.high.plays * (own.high.mean - usual.mean)
        if usual.mean + OUTLIER_OPTIMISM * excess / plays <= leading:
            return 0
        spent = self.memory.spent
        most = min(MOST_OUTLIER_SHARE * spent, ROOT_MULTIPLE * own.high.plays * math.sqrt(spent))
        return min(plays, int(most) - plays)

    def _rivals_of_failing_leader(self, leading: float) -> dict[Items, int]:
        """The leader's bad plays may be its own. That shows only if its rivals have fewer."""
        leader = self.ranked[0]
        incidents = self.memory.screen.incidents
        own = incidents.get(leader)
        if not own or own.bad_plays < FEWEST_BAD_PLAYS or leader in self.attribution.bad_rates:
            return {}
        rate = own.bad_plays / self.memory.tally(leader).plays
        lost = own.failures.plays * (leading - self.attribution.failure_value)
        lost += own.low.plays * (leading - own.low.mean)
        break_even = leading - rate * lost / own.bad_plays
        lacking = (next((s for s in self.ranked if item not in s), None) for item in sorted(leader))
        rivals = list(dict.fromkeys(filter(None, [*self.ranked[1:2], *lacking])))[:MOST_SUSPECTS]
        most = RIVAL_PLAYS * own.bad_plays // max(1, len(rivals))
        plays = {}
        for items, reward in zip(rivals, self.model.rewards(rivals).tolist(), strict=True):
            played = self.memory.tally(items).plays
            expected = rate * played
            bad_plays = incidents[items].bad_plays if items in incidents else 0
            if (
                reward > break_even
                and bad_plays <= LOWER_RATE * expected < LOWER_RATE * MOST_EXPECTED
            ):
                plays[items] = min(most - played, math.ceil(max(1, expected) / rate / 2))
        return plays


def broken_rival(task: Task, memory: Memory, leader: Items) -> Items | None:
    """Return a broken set that earned more than the leader does, if one is due for a retry."""
    for items, incidents in memory.screen.incidents.items():
        if incidents.is_due_after_breaking(memory.spent) and items not in memory.pending:
            usual = memory.evidence.tally(items)
            is_better = usual.plays and usual.mean > memory.evidence.tally(leader).mean
            if is_better and task.catalogue.fits(items):
                return items
    return None
