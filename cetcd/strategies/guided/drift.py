"""Notices that the gaps between sets are no longer what they were, whatever the level does.

While only the leader is played, the death of one of its items looks like a fall of the level. So
when the level is lower than it has been, the best set without each of those items is played beside
the leader, as a *probe*. If the level is to blame, the probes stay behind. One that is ahead, and
too far from its old gap for the model to have been unsure, shows a drift.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Container
from typing import NamedTuple

import msgspec
import numpy as np

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.evidence import Stint
from cetcd.strategies.guided.model import Model
from cetcd.strategies.tally import Tally

PATIENCE = 20  # an inquiry waits until a death would have lost so many times its cost
SURE = 4.0  # standard errors
MOST_SUSPECTS = 8  # of the leader's items, those that add the most


class Probe(NamedTuple):
    """The gap to the leader that was expected, its variance, and the plays that it is to have."""

    gap: float
    doubt: float
    first_plays: int
    plays: int


class Finding(NamedTuple):
    """How far a probe is ahead of the leader, and of where it was expected, in standard errors."""

    lead: float = 0.0
    surprise: float = 0.0


class Inquiry(msgspec.Struct):
    """Compares the probes with the `leader`, by their plays after the moment `since` alone."""

    leader: Items
    since: int
    noise: float
    probes: dict[Items, Probe]
    heard: dict[Items, int] = {}  # each probe's rewards so far

    def learn(self, items: Items, tally: Tally) -> None:
        if items in self.probes:
            self.heard[items] = self.heard.get(items, 0) + tally.plays

    def findings(self, stints: list[Stint]) -> dict[Items, Finding]:
        shared = {s.moment for s in stints if s.moment > self.since and s.items == self.leader}
        stints = [stint for stint in stints if stint.moment in shared]
        return {items: self._finding(items, stints) for items in self.probes}

    def changed(self, findings: dict[Items, Finding]) -> Items:
        """The items to blame, if any: once one probe is surely ahead, those that the probes
        that are likely so all do without, or else any of them does."""
        ahead = {items: found.surprise for items, found in findings.items() if found.lead > 0}
        if max(ahead.values(), default=0) < SURE:
            return frozenset()
        blamed = [self.leader - s or s - self.leader for s in ahead if ahead[s] > SURE / 2]
        return frozenset.intersection(*blamed) or frozenset.union(*blamed)

    def go_on(self, findings: dict[Items, Finding], pending: Container[Items]) -> dict[Items, int]:
        """Drop the probes that are behind, or that have had many plays for how little they
        surprise. The plays of the rest are doubled."""
        more = {}
        for items, found in findings.items():
            probe = self.probes[items]
            if items in pending and 2 * self.heard.get(items, 0) <= probe.plays:
                continue
            enough = probe.first_plays * (SURE * max(1, found.surprise)) ** 2
            if found.lead < -1 or probe.plays >= enough:
                del self.probes[items]
            else:
                more[items], self.probes[items] = probe.plays, probe._replace(plays=2 * probe.plays)
        return more

    def _finding(self, items: Items, stints: list[Stint]) -> Finding:
        """Each of a probe's stints is set against the mean of the leader's on either side of it.
        Where those two differ, the level may have been at either."""
        stints = [stint for stint in stints if stint.items in (items, self.leader)]
        ours = np.flatnonzero([stint.items == items for stint in stints])
        leaders = np.flatnonzero([stint.items != items for stint in stints])
        if not len(ours := ours[(leaders[:1].sum() < ours) & (ours < leaders[-1:].sum())]):
            return Finding()
        tallies = [stint.tally for stint in stints]
        plays, means = np.array([(tally.plays, tally.mean) for tally in tallies]).T
        before, after = means[leaders[np.searchsorted(leaders, ours) - [[1], [0]]]]
        weights = plays[ours] / plays[ours].sum()
        lead = float(weights @ (means[ours] - (before + after) / 2))

        noise = sum(t.sum_of_squares for t in tallies) / max(1, sum(t.reports - 1 for t in tallies))
        variance = max(noise, self.noise) * (1 / plays[ours].sum() + 1 / plays[leaders].sum())
        variance += np.square(weights * (after - before) / 2).sum()
        probe = self.probes[items]
        surprise = (lead + probe.gap) / math.sqrt(variance + probe.doubt)
        # One lucky reward must not be enough, so each counts for a standard error at most.
        return Finding(lead / math.sqrt(variance), min(surprise, float(plays[ours].sum())))


class Watch(msgspec.Struct):
    """`floor` is the level at the last inquiry. It creeps back up, so that one deep night cannot
    hide every later death. `risk` is what the leader has since earned below it, `until` a play."""

    floor: float = 0.0
    risk: float = 0.0
    until: int = 0

    def alarming_fall(self, model: Model, leader: Items, spent: int) -> float:
        """Move on to this play. Returns how far the leader is below the floor, if that is by now
        worth an inquiry, and otherwise 0."""
        plays, self.until = max(0, spent - self.until), spent
        usual = model.rewards([leader])
        reach = float(model.level.reach(usual)[0])
        level = float(model.levels[-1] * np.sign(reach))  # Where it multiplies costs, high is bad.
        self.floor += (max(0, level) - self.floor) * plays / max(1, spent)
        fall = max(0, self.floor - level) * abs(reach)
        self.risk += plays * fall
        noise, suspects = float(model.curve.noise(usual)[0]), min(len(leader), MOST_SUSPECTS)
        if not fall or self.risk < PATIENCE * suspects * _plays_to_see(fall, noise) * fall:
            return 0.0
        self.floor, self.risk = level, 0.0
        return fall


def inquire(
    model: Model,
    catalogue: Catalogue,
    leader: Items,
    fall: float,
    since: int,
    rng: np.random.Generator,
) -> Inquiry:
    """Only sets that such a fall could put ahead are probed. Some are drawn at random, for when
    every item has changed."""
    own = heapq.nlargest(MOST_SUSPECTS, sorted(leader - catalogue.pinned), model.worths.__getitem__)
    swaps = [_best_swap(model, catalogue, leader, item) for item in own]
    sets = list(
        dict.fromkeys([leader, *filter(catalogue.fits, [*model.sets, *filter(None, swaps)])])
    )
    # Where costs have risen, the wider gaps of a higher level are just what is in question.
    forecast, factor = model.forecast(sets), min(1, model.level.factor(model.levels)[-1])
    rewards = model.curve.reward(forecast.scores)
    gaps = factor * (rewards[0] - rewards)
    doubts = (factor * model.curve.slope(rewards)) ** 2 * model.gap_variances(forecast)
    # A leader that has had few of the plays may owe its place to an error of the model's.
    doubts *= math.sqrt(model.plays.sum() / (model.plays @ [s == leader for s in model.sets]))

    order = np.argsort(gaps + np.sqrt(doubts), kind="stable").tolist()
    places = [next((place for place in order if item not in sets[place]), 0) for item in own]
    places += rng.integers(len(sets), size=len(own)).tolist()
    noise, probes = float(model.curve.noise(rewards[0])), {}
    below_usual = abs(model.levels[-1] * model.level.reach(rewards)[0])
    for place in places:
        if place and (gap := float(gaps[place])) < max(fall, below_usual):
            plays = _plays_to_see(fall + max(0, gap), noise)
            probes[sets[place]] = Probe(gap, float(doubts[place]), plays, plays)
    return Inquiry(leader, since, noise, probes)


def _best_swap(model: Model, catalogue: Catalogue, leader: Items, item: int) -> Items:
    others = [other for other in catalogue.additions(leader - {item}) if other != item]
    return leader - {item} | set(heapq.nlargest(1, others, key=model.worths.__getitem__))


def _plays_to_see(fall: float, noise: float) -> int:
    """With so many for each of two sets, such a difference is two standard errors."""
    return 1 + int(min(8 * noise / fall / fall, 1e9))
