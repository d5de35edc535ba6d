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

PATIENCE = 20  # an inquiry waits until a death would have lost so many times its cost
SURE = 4.0  # standard errors


class Probe(NamedTuple):
    """The gap to the leader that was expected, its variance, and the plays that it is to have."""

    gap: float
    doubt: float
    first_plays: int
    plays: int


class Finding(NamedTuple):
    """A probe's lead and its surprise, both in standard errors, and the plays that show them."""

    lead: float = 0.0
    surprise: float = 0.0
    plays: int = 0


class Inquiry(msgspec.Struct):
    """Compares the probes with the `leader`, by their plays after the moment `since` alone."""

    leader: Items
    since: int
    noise: float
    probes: dict[Items, Probe]

    def changed(self, stints: list[Stint]) -> Items:
        """The items to blame, if any: those that all the probes that are ahead do without."""
        findings = {items: self._finding(items, stints) for items in self.probes}
        ahead = {items: found.surprise for items, found in findings.items() if found.lead > 0}
        if max(ahead.values(), default=0) < SURE:
            return frozenset()
        blamed = [self.leader - s or s - self.leader for s in ahead if ahead[s] > SURE / 2]
        return frozenset.intersection(*blamed) or frozenset.union(*blamed)

    def go_on(self, stints: list[Stint], pending: Container[Items]) -> dict[Items, int]:
        """Drop the probes that are behind, or that have had many plays for how little they
        surprise. The plays of the rest are doubled."""
        more = {}
        for items, probe in list(self.probes.items()):
            found = self._finding(items, stints)
            if items in pending and 2 * found.plays <= probe.plays:
                continue
            enough = probe.first_plays * (SURE * max(1, found.surprise)) ** 2
            if found.lead < -1 or probe.plays >= enough:
                del self.probes[items]
            else:
                more[items], self.probes[items] = probe.plays, probe._replace(plays=2 * probe.plays)
        return more

    def _finding(self, items: Items, stints: list[Stint]) -> Finding:
        """Each of a probe's stints is set against the leader's on either side of it."""
        stints = [stint for stint in stints if stint.moment > self.since]
        ours, leaders = ([stint.items == s for stint in stints] for s in (items, self.leader))
        if not (any(ours) and any(leaders)):
            return Finding()
        plays, means = np.array([(stint.tally.plays, stint.tally.mean) for stint in stints]).T
        times = np.cumsum(plays) - plays / 2
        leads = means[ours] - np.interp(times[ours], times[leaders], means[leaders])
        lead = float(np.average(leads, weights=plays[ours]))
        fewer, probe = int(min(plays[ours].sum(), plays[leaders].sum())), self.probes[items]
        variance = 2 * self.noise / fewer
        surprise = (lead + probe.gap) / math.sqrt(variance + probe.doubt)
        return Finding(lead / math.sqrt(variance), surprise, fewer)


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
        level, usual = float(model.levels[-1]), model.curve.reward(model.scores([leader]))
        self.floor += (max(0, level) - self.floor) * plays / max(1, spent)
        fall = max(0, self.floor - level) * abs(float(model.level.reach(usual)[0]))
        self.risk += plays * fall
        noise = float(model.curve.noise(usual)[0])
        if not fall or self.risk < PATIENCE * len(leader) * _plays_to_see(fall, noise) * fall:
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
    own = sorted(leader - catalogue.pinned)
    swaps = [_best_swap(model, catalogue, leader, item) for item in own]
    sets = list(dict.fromkeys([leader, *filter(catalogue.fits, model.sets), *filter(None, swaps)]))
    forecast, factor = model.forecast(sets), model.level.factor(model.levels[-1:])
    rewards = model.curve.reward(forecast.scores)
    gaps = factor * (rewards[0] - rewards)
    doubts = (factor * model.curve.slope(rewards)) ** 2 * model.gap_variances(forecast)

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
