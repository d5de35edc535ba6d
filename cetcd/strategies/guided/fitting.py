"""Fits the model to a memory, and keeps the evidence small enough for that to be quick."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from msgspec.structs import replace

from cetcd.problem.catalogue import Catalogue
from cetcd.problem.items import Items
from cetcd.strategies.guided.curve import Curve, Floats
from cetcd.strategies.guided.evidence import Evidence, Stint
from cetcd.strategies.guided.hints import Knowledge
from cetcd.strategies.guided.level import PACES, Level
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model import Model

MOST_SETS = 600  # A fit takes the cube of these two.
MOST_STINTS = 96
FOLDED_AT_ONCE = 256


def fit(catalogue: Catalogue, memory: Memory) -> Model | None:
    """None while the rewards are all alike. After a flood of sets, as from an imported log, small
    models first fold most of them."""
    evidence, total = memory.evidence, memory.evidence.total
    evidence.settle_as_they_are(evidence.recent[: -4 * MOST_STINTS])
    varied = total.sum_of_squares > total.plays * (1e-12 * total.mean) ** 2
    if not (varied and (evidence.settled or evidence.recent)):
        evidence.drop_unplanned()
        return None
    curve, level = _survey(memory)
    surplus = _surplus(evidence, memory.standing.ranking)
    while len(surplus) > FOLDED_AT_ONCE:
        sets, surplus = surplus[:FOLDED_AT_ONCE], surplus[FOLDED_AT_ONCE:]
        part = replace(evidence, recent=[], settled={s: evidence.settled[s] for s in sets})
        model = _model(catalogue, memory, part, curve, Level(part, curve, memory.odds))
        _fold(evidence, model, sets)
    return _model(catalogue, memory, evidence, curve, level)


def is_full(evidence: Evidence) -> bool:
    return len(evidence.recent) > 2 * MOST_STINTS or len(evidence.settled) > 2 * MOST_SETS


def tidy(memory: Memory, model: Model, span: float = math.inf) -> None:
    """By the latest fit, fold the sets that are too many, and settle the stints that are, or that
    began more than `span` plays ago."""
    evidence, level = memory.evidence, model.level
    _fold(evidence, model, _surplus(evidence, memory.standing.ranking))
    count = int((np.cumsum(model.plays[model.recent][::-1]) > span).sum())
    if len(evidence.recent) > MOST_STINTS:
        count = max(count, len(evidence.recent) - MOST_STINTS // 2)
    if count and level.pace:
        factors = level.factor(model.levels[:count])
        repeats = _repeats(memory, model.curve, evidence.recent[:count], factors)
        memory.repeats = tuple(repeats.tolist())
    if count:
        evidence.settle_oldest(*model.without_level(count), *level.effects(model.levels[:count]))
        memory.odds = level.odds_after(count)
        if level.pace:
            evidence.recentre(multiplies=model.curve.one_signed)


def forget(catalogue: Catalogue, memory: Memory, changed: Items, since: int) -> None:
    """Forget these items up to that moment, but not what their sets said of the others."""
    evidence = memory.evidence
    later = [stint for stint in evidence.recent if stint.moment > since]
    evidence.recent = [stint for stint in evidence.recent if stint.moment <= since]
    if model := fit(catalogue, memory):
        tidy(memory, model, span=0)
    if model := fit(catalogue, memory):
        _fold(evidence, model, [items for items in evidence.settled if items & changed])
    evidence.folded = {i: each for i, each in evidence.folded.items() if i not in changed}
    evidence.recent = later
    evidence.recount()
    memory.note_drift()
    if (model := fit(catalogue, memory)) and abs(model.levels[-1]) > 1 / 2:
        memory.start_over()  # Even without those items, rewards are nothing like they were.


def _survey(memory: Memory) -> tuple[Curve, Level]:
    """The noise and the level, each of which takes a guess at the other."""
    evidence, total = memory.evidence, memory.evidence.total
    plain = Curve.of(total, evidence.bounds)
    by_set = plain.with_noise(plain.repeats(evidence.tallies().values()), total)

    def curve(factors: Floats | float) -> Curve:
        if not memory.pace:
            return by_set
        by_stint = plain.with_noise(_repeats(memory, plain, evidence.recent, factors), total)
        return min(by_set, by_stint, key=lambda each: each.dispersion)

    level = Level(evidence, curve(1.0), memory.odds)
    memory.pace = level.pace
    return curve(level.factor(level.guess)), level


def _repeats(memory: Memory, curve: Curve, stints: list[Stint], factors: Floats | float) -> Floats:
    """A level that moves adds to the scatter of a set, but little to that of a short stint."""
    tallies = (stint.tally for stint in stints)
    repeats: Floats = curve.repeats(tallies, 2 / PACES[memory.pace], factors) + memory.repeats
    return repeats


def _model(
    catalogue: Catalogue, memory: Memory, evidence: Evidence, curve: Curve, level: Level
) -> Model:
    knowledge = Knowledge(catalogue.features, memory.shared)
    model = Model(np.array(catalogue.costs), knowledge, evidence, curve, level, memory.shape)
    memory.shape = model.shape
    return model


def _surplus(evidence: Evidence, kept: Collection[Items]) -> list[Items]:
    """The settled sets with the fewest plays, which would cost least to try again."""
    others = [items for items in evidence.settled if items not in kept]
    return sorted(others, key=lambda items: evidence.settled[items].plays)[:-MOST_SETS]


def _fold(evidence: Evidence, model: Model, sets: list[Items]) -> None:
    places = {items: place for place, items in enumerate(model.sets[: model.recent.start])}
    evidence.fold(sets, *model.by_item([places[items] for items in sets]))
