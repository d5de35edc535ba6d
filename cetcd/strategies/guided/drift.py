"""Notices that the gaps between sets are no longer what they were, whatever the level does.

While only the leader is played, the death of one of its items looks like a fall of the level. So
each of its items is a *suspect*, and so are all of them together. When the level has been low for
long enough, the best set without the suspect is played beside the leader, as a *probe*.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.curve import Floats
from cetcd.strategies.guided.evidence import Stint
from cetcd.strategies.guided.level import SWING
from cetcd.strategies.guided.model import Model

PATIENCE = 15  # a probe waits until a change would have lost so many times its cost, and as many
# times more for each probe that has found nothing
ALARMING = 4.5  # standard errors, of which no one stint may give more than half
MOST_DOUBLINGS = 7
WELL_KNOWN = 50  # plays of the leader, before which no change is looked for


class Change(NamedTuple):
    """These items are not what they were before this recent stint."""

    items: Items
    stint: int


class Suspicion(NamedTuple):
    """Since the last probe: the leader's highest reward, and what a change would have lost. A probe
    that is under way began after `moment`, and has been `doubled` so often."""

    peak: float
    risk: float = 0.0
    moment: int | None = None
    plays: int = 0
    doubled: int = 0


class Watch(msgspec.Struct):
    suspicions: dict[Items, Suspicion] = {}
    until: int = 0  # the play up to which they are reckoned
    probes: int = 0
    since: int = 0  # the moment of the last change


class Inquiry:
    """For each suspect and each recent stint: by how much the sets that lack the suspect have risen
    against the rest since then. Only sets that have a past count, and only a rise that takes
    the best of them halfway to the leader."""

    def __init__(self, model: Model, catalogue: Catalogue, stints: list[Stint]) -> None:
        self._moments = np.array([stint.moment for stint in stints])
        self._model, recent = model, model.recent
        played = Counter[Items]()
        for items, plays in zip(model.sets[recent], model.plays[recent].tolist(), strict=True):
            played[items] += plays
        [(self._leader, _)] = played.most_common(1)
        own = self._leader - catalogue.pinned
        self._suspects = list(dict.fromkeys([*(frozenset({item}) for item in sorted(own)), own]))
        lacking = model.rows(self._suspects) @ model.played.T == 0
        scores = np.where(lacking & [*map(catalogue.fits, model.sets)], model.fitted, -np.inf)
        self._score = model.fitted[model.sets.index(self._leader)]
        self._scores = scores
        self._other_scores = scores.max(axis=1)

        settled = set(model.sets[: recent.start])
        rises, errors = self._measure(
            lacking[:, recent] & [s in settled for s in model.sets[recent]]
        )
        others = model.curve.reward(self._other_scores)
        rises *= model.level.reach(others) / model.level.factor(model.levels[-1:])
        matters = 2 * rises > model.curve.reward(self._score) - others
        own_plays = model.plays * [items == self._leader for items in model.sets]
        known = (np.cumsum(own_plays) - own_plays)[recent, None] >= WELL_KNOWN
        self._errors = np.where(known & matters, errors, 0)

    def change(self, watch: Watch) -> Change | None:
        """One that probes bear out. Trials alone may only show that the model was wrong."""
        probed = [
            self._since_probe(place, watch.suspicions.get(suspect)) > ALARMING / 2
            for place, suspect in enumerate(self._suspects)
        ]
        best = (self._errors * probed).max(axis=1) * (self._moments >= watch.since)
        if best.max() <= ALARMING:
            return None
        stint = int(np.flatnonzero(best > best.max() - 1)[-1])  # It may well have been earlier.
        errors = self._errors[stint]
        # Suspects that explain it about as well cannot be told apart, but one beats all together.
        likely = [s for s, e in zip(self._suspects, errors, strict=True) if e > errors.max() - 1]
        return Change(frozenset().union(*(s for s in likely if len(s) == 1)) or likely[0], stint)

    def probes(self, watch: Watch, spent: int, pending: Container[Items]) -> dict[Items, int]:
        """The sets to play beside the leader. This moves the `watch` on to so many plays."""
        model, curve, probes = self._model, self._model.curve, dict[Items, int]()
        usual = curve.reward(np.append(self._score, self._other_scores))
        now = usual + model.levels[-1] * model.level.reach(usual)
        night = usual[0] - SWING * abs(model.level.reach(usual)[0])  # Lower is always suspicious.
        noise, before = float(curve.noise(usual[0])), watch.suspicions
        plays, watch.until, watch.suspicions = spent - watch.until, spent, {}
        for place in np.flatnonzero(np.isfinite(self._other_scores)).tolist():
            suspect = self._suspects[place]
            old = before.get(suspect) or Suspicion(float(now[0] if before else usual[0]))
            peak, gap = float(max(old.peak, now[0], night)), max(0, now[0] - now[1 + place])
            fall = peak - now[0]
            new = Suspicion(peak, float(old.risk + max(0, fall - gap) * plays))
            needed = math.ceil(3 * noise / max(fall**2, noise * 1e-4))
            others = self._others(place, old.moment or int(self._moments[-1]))
            if others[0] in pending:
                new = old._replace(peak=peak, risk=new.risk)
            elif old.moment is not None and old.doubled < MOST_DOUBLINGS:
                if self._since_probe(place, old) > old.doubled / 2:
                    new = old._replace(plays=2 * old.plays, doubled=old.doubled + 1)
                    # More sets join in, since little may be known of what any one was worth.
                    others = others[: 1 + new.doubled]
                    probes.update(dict.fromkeys(others, math.ceil(new.plays / len(others))))
            elif new.risk > PATIENCE * (1 + watch.probes) * needed * max(gap, noise**0.5 / 10):
                new = Suspicion(float(now[0]), 0.0, int(self._moments[-1]), needed)
                probes[others[0]], watch.probes = needed, watch.probes + 1
            watch.suspicions[suspect] = new
        return probes

    def _since_probe(self, place: int, suspicion: Suspicion | None) -> float:
        """A suspect's rise in standard errors, since a probe that is under way began."""
        if not suspicion or suspicion.moment is None:
            return 0.0
        return float(self._errors[self._moments > suspicion.moment, place][:1].sum())

    def _others(self, place: int, moment: int) -> list[Items]:
        """The sets without a suspect, the best first. If everything has changed, any set may be the
        best now, so for all items together the first depends on the moment."""
        scores = self._scores[place]
        rows = np.argsort(-scores, kind="stable")[: np.isfinite(scores).sum()]
        sets = [*dict.fromkeys(self._model.sets[row] for row in rows.tolist())]
        first = moment % len(sets) if len(self._suspects[place]) > 1 else 0
        return sets[first:] + sets[:first]

    def _measure(self, rising: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Each rise, and that in standard errors. A jump of the level at that stint is allowed."""
        model, recent = self._model, self._model.recent
        inverse, weights = model.inverse[recent, recent], model.weights[recent]
        jumps = np.triu(np.tile(model.reach, (len(weights), 1)))
        rises = jumps[:, None] * rising
        pulled = jumps @ inverse
        shared = np.einsum("tsr,tr->ts", rises, pulled) / (jumps * pulled).sum(axis=1)[:, None]
        rises -= shared[..., None] * jumps[:, None]
        precisions = np.einsum("tsr,tsr->ts", rises @ inverse, rises) + 1e-3
        most = ALARMING / 2 * np.sqrt(inverse.diagonal())
        pulls = np.minimum(rises @ weights, rises @ weights.clip(-most, most))
        return pulls / precisions, pulls / np.sqrt(precisions)
