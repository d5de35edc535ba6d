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
from cetcd.strategies.tally import FEW_PLAYS, Tally

# Tuning, eq. (49). A probe that is ahead, and so many standard errors from its expected gap,
# shows a drift. Probes that reach this share of that threshold help to say which items changed.
DRIFT_THRESHOLD = 4.0
BLAME_SHARE = 0.5
# Tuning, section 4. A probe that is so many standard errors behind the leader is dropped.
FUTILITY_THRESHOLD = 1
# Tuning, section 4.1. A retry goes on only while it is so many standard errors above expectation.
PROMISE_THRESHOLD = 0.5
# Tuning, section 4. A probe is dropped once the variance of its expected gap is this multiple of
# that of its mean.
SATURATION = 16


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
    plays: int = 0  # of the probe, on which they rest


class DriftTest(msgspec.Struct):
    """A test under way, which uses only the rounds after the round index `since`."""

    leader: Items
    since: int
    noise: float  # the model's variance of one reward of the leader
    probes: dict[Items, Probe]
    rewarded: dict[Items, int] = msgspec.field(default_factory=dict, name="heard")  # plays by probe
    # If its probes retry idle items: the play at which it began, and whether the leader had fallen.
    retried_at: int | None = None
    after_fall: bool = False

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

        The result is the items that all probes blame which are likely ahead, or else the items that
        any of them blames.
        """
        ahead = {items: z.change for items, z in z_scores.items() if z.lead > 0}
        if max(ahead.values(), default=0) < DRIFT_THRESHOLD:
            return frozenset()
        likely = [items for items in ahead if ahead[items] > BLAME_SHARE * DRIFT_THRESHOLD]
        blamed = [self._blamed_by(items) for items in likely]
        return frozenset.intersection(*blamed) or frozenset.union(*blamed)

    def next_plays(
        self, z_scores: dict[Items, ZScores], pending: Container[Items]
    ) -> dict[Items, int]:
        """Return the plays that double each undecided probe's, and drop the decided probes.

        A probe that is still waiting for half of its rewards is left as it is. One that is
        clearly ahead ends the whole test.
        """
        plays: dict[Items, int] = {}
        if any(z.lead >= DRIFT_THRESHOLD and z.plays >= FEW_PLAYS for z in z_scores.values()):
            # That is no drift if the model had its doubts, but the model must now see the plays.
            self.probes = {}
            return plays
        for items, z in z_scores.items():
            probe = self.probes[items]
            if items in pending and 2 * self.rewarded.get(items, 0) <= probe.plays:
                continue
            if self._is_decided(probe, z):
                del self.probes[items]
            else:
                plays[items] = probe.plays
                self.probes[items] = probe._replace(plays=2 * probe.plays)
        return plays

    def _is_decided(self, probe: Probe, z: ZScores) -> bool:
        """Whether a probe is behind, or more plays of it are unlikely to show a drift."""
        if z.lead < -FUTILITY_THRESHOLD:
            return True
        if self.retried_at is not None and z.change < PROMISE_THRESHOLD:
            return True
        if z.plays >= FEW_PLAYS and z.plays * probe.gap_variance > SATURATION * self.noise:
            return True  # The doubt is now about the expected gap, which no play changes.
        # More plays can prove a likely change. They cannot put a probe ahead that only ties.
        promise = z.change if 1 < z.change < DRIFT_THRESHOLD else 1
        return probe.plays >= probe.first_plays * (DRIFT_THRESHOLD * promise) ** 2

    def _blamed_by(self, probe: Items) -> Items:
        """Return the items that may have changed if this probe is ahead of the leader."""
        lacked = self.leader - probe
        added = probe - self.leader
        if self.retried_at is None:
            return lacked or added
        return added | lacked if self.after_fall else added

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
        return ZScores(
            lead / math.sqrt(variance), min(change, float(probe_plays)), int(probe_plays)
        )
