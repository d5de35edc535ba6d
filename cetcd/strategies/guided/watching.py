"""Begins and runs the tests that look for a drift, in the leader or in an idle item: section 4."""

from __future__ import annotations

from cetcd.problem.items import Items
from cetcd.strategies.guided import fitting
from cetcd.strategies.guided.drift.probes import begin_if_overtaken, begin_test
from cetcd.strategies.guided.drift.retries import (
    begin_retries,
    best_set_with,
    has_lapsed,
    idle_items,
    least_wait,
)
from cetcd.strategies.guided.drift.sequential_test import DriftTest
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.model.model import Model
from cetcd.strategies.guided.pacing import plays_left
from cetcd.strategies.guided.planning import plan_turns
from cetcd.strategies.guided.ranking import Fit
from cetcd.strategies.rounds import Task

# Tuning, section 4. No drift is looked for until there have been so many plays for each item.
WARM_UP = 20
# Tuning, section 4.1. Unless the leader has fallen, idle items are retried only while this share of
# the plays so far is still to come.
LEAST_TO_COME = 0.5
# Tuning, section 4.1. The leader has fallen, and not only the level, if a probe is so many standard
# errors above its expected gap, or if its rewards are below this share of their usual size.
LOST_EDGE = 3
VANISHED = 0.1


def continue_drift_test(task: Task, memory: Memory) -> dict[Items, int]:
    """Return a drift test's next plays, or none if it has ended or is waiting for rewards.

    If the test shows a drift, the changed items are forgotten.
    """
    if not (test := memory.drift_test):
        return {}
    z_scores = test.z_scores(memory.evidence.recent)
    if test.retried_at is None and any(z.change >= LOST_EDGE for z in z_scores.values()):
        memory.fell_at = memory.spent
    if changed := test.changed_items(z_scores):
        fitting.forget(task, memory, changed, test.since)
    elif probes := test.next_plays(z_scores, memory.pending):
        return plan_turns(memory, probes, test.leader)
    elif not test.probes or has_lapsed(test, memory.spent, len(task.catalogue.items)):
        memory.drift_test = None
    return {}


def begin_drift_test_if_due(
    task: Task, memory: Memory, model: Model, leader: Items
) -> dict[Items, int]:
    """Advance the monitor. On an alarm, or if the leader has been overtaken, begin a drift test.

    Returns the first plays of that test.
    """
    recent = memory.evidence.recent
    is_warm = memory.plays_since_drift > WARM_UP * model.design.item_count
    is_testing = memory.drift_test and memory.drift_test.retried_at is None
    if is_testing or _is_retrying_after_fall(task, memory) or not recent or not is_warm:
        return {}
    if not (fall := memory.monitor.advance(model, leader, memory.spent)):
        may_test = model.level.moves and not memory.drift_test
        test = begin_if_overtaken(model, leader, recent) if may_test else None
        return _begin(memory, test) if test else {}
    latest = next((block for block in reversed(recent) if block.items == leader), recent[-1])
    if abs(latest.tally.mean) < VANISHED * abs(model.rewards([leader])[0]):
        # A level of 0 leaves no gaps, so the test could show no change in them.
        memory.fell_at = memory.spent
    rng = task.rng(memory.rounds)
    test = begin_test(model, task.catalogue, leader, fall, recent[-1].round_index, rng)
    return _begin(memory, test)


def retry_idle_items(task: Task, memory: Memory, fit: Fit) -> dict[Items, int]:
    """Begin a test of the items that are due for a retry, if any, and return its first plays."""
    model, ranked, attribution = fit
    recent = memory.evidence.recent
    if memory.drift_test or not recent:
        return {}
    wait = least_wait(len(task.catalogue.pickable), task.horizon and task.horizon - memory.imported)
    idle = idle_items(task.catalogue, memory.last_played, memory.spent, memory.fell_at, wait)
    after_fall = any(memory.last_played[item] < memory.fell_at for item in idle)
    if not after_fall and plays_left(task, memory) < LEAST_TO_COME * memory.spent:
        return {}
    memory.note_played(idle)
    sets = dict.fromkeys(best_set_with(item, model, task.catalogue, ranked[0]) for item in idle)
    # The follow-up retries sets that are prone to bad plays.
    probes = [items for items in sets if items != ranked[0] and items not in attribution.bad_rates]
    if not probes:
        return {}
    since = recent[-1].round_index
    unexplained = after_fall and memory.drifted_at < memory.fell_at
    test = begin_retries(model, ranked[0], probes, since, memory.spent, after_fall=unexplained)
    return _begin(memory, test)


def _is_retrying_after_fall(task: Task, memory: Memory) -> bool:
    """Whether the leader has fallen, and not every item has been retried since."""
    if memory.drift_test and memory.drift_test.after_fall:
        return True
    played = (item for item in task.catalogue.pickable if item < len(memory.last_played))
    return any(memory.last_played[item] < memory.fell_at for item in played)


def _begin(memory: Memory, test: DriftTest) -> dict[Items, int]:
    memory.drift_test = test
    probes = {items: probe.plays for items, probe in test.probes.items()}
    return plan_turns(memory, probes, test.leader)
