"""When the next paired comparison is due, and how long it is to be.

A comparison takes the place of plays that the strategy wants of its leader, so it delays no trial.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.comparisons import Comparisons
from cetcd.campaign.incumbent.gain import measured_gain
from cetcd.campaign.journal import ComparisonBegun
from cetcd.campaign.plays.assignments import Assignments
from cetcd.campaign.state.rounds import CurrentRound
from cetcd.campaign.state.totals import Totals
from cetcd.problem.items import Items

# The incumbent's share of the plays, unless the user has set one.
SHARE_TO_DECIDE = 0.15  # until it is known which set is better
SHARE_TO_MEASURE = 0.03  # then until it is known by about how much
SHARE_TO_MONITOR = 0.005  # and from then on

NEGLIGIBLE = 0.01  # A gain that is surely below this share of the incumbent's reward is none.
LEADER_PLAYS = 3  # for each of the incumbent's
MOST_BEHIND = 4  # comparisons, before a share that the user has set is caught up with
HALF_LIVES = 8  # after which a comparison is forgotten


@dataclass(slots=True)
class Schedule:
    """The schedule at one moment, from the ledger's parts. It changes none of them."""

    settings: Settings
    comparisons: Comparisons
    round: CurrentRound
    assignments: Assignments
    totals: Totals
    plays: int  # that the campaign has made

    def plays_until_due(self) -> float:
        """The plays before the next comparison: 0 if one is due, or infinity if none is to be."""
        if not self._may_compare() or not (share := self._share()):
            return math.inf
        return max(0, math.ceil((self._length() - self._deficit(share)) / share))

    def due_comparison(self, now: float) -> ComparisonBegun | None:
        """The entry that begins a comparison, if one is due and fits before the horizon."""
        if self.plays_until_due():
            return None
        settings = self.settings
        leader_plays, incumbent_plays = self._sides()
        if not 0 < incumbent_plays <= settings.plays_left(self.plays) - leader_plays:
            return None
        coin = random.Random((settings.seed << 32) + self.comparisons.begun).random() < 1 / 2
        return ComparisonBegun(
            now,
            self.round.sole_leader,
            leader_plays,
            incumbent_plays,
            incumbent_first=coin or not leader_plays,
            memory=settings.half_life and HALF_LIVES * settings.half_life,
        )

    def largest_assignment(self, leader: Items | None) -> int:
        """The most plays for one ask during a comparison, even if its side has fewer left.

        So a client that asks for batches gets about as many plays as it does at other times.
        """
        wanted = 0 if leader is None else self._unassigned(self.round.key_of(leader))
        return min(wanted, int(SHARE_TO_DECIDE * self.plays))

    def _may_compare(self) -> bool:
        incumbent = self.round.traits.incumbent
        if incumbent is None or self.comparisons.open_side or not self.round.standing.ranking:
            return False
        if self.settings.plays_left(self.plays) <= 0:
            return False
        return self.round.sole_leader != incumbent and self.settings.catalogue.fits(incumbent)

    def _share(self) -> float:
        """The share of the plays that the incumbent is to have now."""
        set_share = self.settings.incumbent_share
        if self.totals.is_incumbent_failing and set_share != 0:
            return SHARE_TO_MONITOR
        if set_share is not None:
            return set_share
        round = self.round
        gain = measured_gain(self.settings, self.comparisons, round.standing, round.sole_leader)
        if not gain:
            return SHARE_TO_DECIDE
        if gain.width < abs(gain.mean) or max(-gain.low, gain.high) < NEGLIGIBLE * abs(gain.base):
            return SHARE_TO_MONITOR
        return SHARE_TO_MEASURE if gain.low > 0 or gain.high < 0 else SHARE_TO_DECIDE

    def _deficit(self, share: float) -> float:
        """By how many plays the incumbent is short of its share.

        A share that the user has set is of all plays. Any other is of those since the last
        comparison began, since it falls as the evidence grows.
        """
        comparisons = self.comparisons
        if self.settings.incumbent_share is None:
            return share * (self.plays - comparisons.last_began) - comparisons.surplus
        had = max(self.totals.incumbent.plays, comparisons.incumbent_plays)
        return share * (self.plays - self.settings.imported) - had

    def _length(self) -> int:
        """The incumbent's plays in the next comparison.

        Many short comparisons settle steady rewards soonest. They grow with the evidence and the
        traffic, and with the open assignments, so that rewards come before theirs is summed up.
        """
        series = self.comparisons.series_of(self.round.sole_leader)
        had = series.plays if series else 0
        by_traffic = max(math.isqrt(self.plays) // 32, len(self.assignments) // 256)
        return max(1, math.isqrt(had) // 2, by_traffic)

    def _sides(self) -> tuple[int, int]:
        """The leader's plays in the next comparison, and the incumbent's."""
        length = self._length()
        wanted = self._wanted_of_leader()
        plays = min(length, wanted)
        share = self.settings.incumbent_share
        if share is None or (deficit := int(self._deficit(share))) <= MOST_BEHIND * length:
            return min(wanted, LEADER_PLAYS * plays), plays
        if wanted:  # Even sides catch up faster.
            return plays, plays
        # A share that was set is given even while the leader is not played, in batches that grow.
        return 0, deficit if deficit > self.comparisons.incumbent_plays / 8 else 0

    def _wanted_of_leader(self) -> int:
        """The unassigned plays of the leader, if the round would have them played next."""
        round = self.round
        if round.traits.has_context:
            leaders = round.standing.leaders.items()
            keys = [best.union(cohort) for cohort, best in leaders if best is not None]
        else:
            first = next(iter(round.owed))
            keys = [first] if first == round.sole_leader else []
        return sum(max(0, self._unassigned(key)) for key in keys)

    def _unassigned(self, key: Items) -> int:
        return self.round.unassigned(key, self.assignments)
