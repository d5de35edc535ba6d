"""The sequential test of whether a probe has overtaken the leader: eqs. (48) and (49).

Each block of a probe is paired with the leader's blocks on either side of it, so the level cancels.
"""

from __future__ import annotations

import math
from collections.abc import Container
from typing import NamedTuple

import msgspec
import numpy as np

from cetcd.problem.items import Items
from cetcd.strategies.guided.model.evidence import Block
from cetcd.strategies.tally import Tally

# Tuning, eq. (49). A probe that is ahead, and so many standard errors from its expected gap,
# shows a drift. Probes that reach this share of that threshold help to say which items changed.
DRIFT_THRESHOLD = 4.0
BLAME_SHARE = 0.5
# Tuning, section 4. A probe that is so many standard errors behind the leader is dropped.
FUTILITY_THRESHOLD = 1


class Probe(NamedTuple):
    """A set under test. The model expected it to be `gap` behind the leader, with this variance."""

    gap: float
    gap_variance: float
    first_plays: int
    plays: int  # all that it has been given so far


class ZScores(NamedTuple):
    """How far a probe is ahead of the leader, and ahead of its expected gap, in standard errors."""

    lead: float = 0.0
    change: float = 0.0


class DriftTest(msgspec.Struct):
    """A test under way, which uses only the rounds after the round index `since`."""

    leader: Items
    since: int
    noise: float  # the model's variance of one reward of the leader
    probes: dict[Items, Probe]
    rewarded: dict[Items, int] = msgspec.field(default_factory=dict, name="heard")  # plays by probe

    def learn(self, items: Items, tally: Tally) -> None:
        if items in self.probes:
            self.rewarded[items] = self.rewarded.get(items, 0) + tally.plays

    def z_scores(self, blocks: list[Block]) -> dict[Items, ZScores]:
        """Return each probe's statistics, from the rounds in which the leader was played too."""
        rounds = {
            block.round_index
            for block in blocks
            if block.round_index > self.since and block.items == self.leader
        }
        blocks = [block for block in blocks if block.round_index in rounds]
        return {items: self._z_scores_of(items, blocks) for items in self.probes}

    def changed_items(self, z_scores: dict[Items, ZScores]) -> Items:
        """Return the items to blame for a drift, or the empty set if no probe shows one.

        A probe that is likely ahead blames the leader's items that it lacks, or else the items that
        it adds. The result is the items that all such probes blame, or else that any of them does.
        """
        ahead = {items: z.change for items, z in z_scores.items() if z.lead > 0}
        if max(ahead.values(), default=0) < DRIFT_THRESHOLD:
            return frozenset()
        likely = [items for items in ahead if ahead[items] > BLAME_SHARE * DRIFT_THRESHOLD]
        blamed = [self.leader - items or items - self.leader for items in likely]
        return frozenset.intersection(*blamed) or frozenset.union(*blamed)

    def next_plays(
        self, z_scores: dict[Items, ZScores], pending: Container[Items]
    ) -> dict[Items, int]:
        """Return the plays that double each undecided probe's, and drop the decided probes.

        A probe is decided if it is behind, or has had many plays and shown little change. A probe
        that is still waiting for half of its rewards is left as it is.
        """
        plays = {}
        for items, z in z_scores.items():
            probe = self.probes[items]
            if items in pending and 2 * self.rewarded.get(items, 0) <= probe.plays:
                continue
            enough = probe.first_plays * (DRIFT_THRESHOLD * max(1, z.change)) ** 2
            if z.lead < -FUTILITY_THRESHOLD or probe.plays >= enough:
                del self.probes[items]
            else:
                plays[items] = probe.plays
                self.probes[items] = probe._replace(plays=2 * probe.plays)
        return plays

    def _z_scores_of(self, items: Items, blocks: list[Block]) -> ZScores:
        blocks = [block for block in blocks if block.items in (items, self.leader)]
        of_probe = np.flatnonzero([block.items == items for block in blocks])
        of_leader = np.flatnonzero([block.items != items for block in blocks])
        if not len(of_leader):
            return ZScores()
        of_probe = of_probe[(of_leader[0] < of_probe) & (of_probe < of_leader[-1])]
        if not len(of_probe):
            return ZScores()

        # Eq. (48).
        tallies = [block.tally for block in blocks]
        plays, means = np.array([(tally.plays, tally.mean) for tally in tallies]).T
        following = np.searchsorted(of_leader, of_probe)
        before = means[of_leader[following - 1]]
        after = means[of_leader[following]]
        probe_plays = plays[of_probe].sum()
        weights = plays[of_probe] / probe_plays
        lead = float(weights @ (means[of_probe] - (before + after) / 2))
        degrees_of_freedom = max(1, sum(tally.reports - 1 for tally in tallies))
        noise = sum(tally.sum_of_squares for tally in tallies) / degrees_of_freedom
        variance = max(noise, self.noise) * (1 / probe_plays + 1 / plays[of_leader].sum())
        # Where the leader's two blocks differ, the level between them may have been that of either.
        variance += np.square(weights * (after - before) / 2).sum()

        # Eq. (49). One lucky reward must not be enough, so each adds at most 1 to the change.
        probe = self.probes[items]
        change = (lead + probe.gap) / math.sqrt(variance + probe.gap_variance)
        return ZScores(lead / math.sqrt(variance), min(change, float(probe_plays)))
