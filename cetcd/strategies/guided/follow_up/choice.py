"""Gathers the follow-up plays into a round: section 7.3."""

from __future__ import annotations

from cetcd.problem.items import Items
from cetcd.strategies.guided.acquisition.trials import ROUND_DIVISOR
from cetcd.strategies.guided.follow_up.rates import FollowUp
from cetcd.strategies.guided.follow_up.second_looks import lowest_in_doubt, wrongly_blamed
from cetcd.strategies.guided.memory import Memory
from cetcd.strategies.guided.pacing import effective_plays_of
from cetcd.strategies.guided.planning import with_leader
from cetcd.strategies.guided.ranking import Fit
from cetcd.strategies.rounds import Task
from cetcd.strategies.tally import FEW_PLAYS

# Tuning, section 7.3. The plays of a log's sets that show how today's level differs from the log's.
LOG_CONTROL_PLAYS = 5
# Tuning, section 7.3. One play is enough if the log is so many deviations behind the leader.
CLEARLY_BEHIND = 3


def follow_up(task: Task, memory: Memory, fit: Fit) -> dict[Items, int]:
    """Return plays that settle a doubt about failures, outliers or a log, if there is one."""
    if (control := _control_from_log(memory, fit)) is not None:
        return {control: 1}
    feasible = list(filter(task.catalogue.fits, memory.screen.incidents))
    most_plays = max(1, effective_plays_of(task, memory) // ROUND_DIVISOR)
    trials = FollowUp(memory, fit.model, fit.attribution, fit.ranked).trials(feasible, most_plays)
    doubted = [lowest_in_doubt(task, memory, fit)]
    if memory.spent >= memory.exploit_until:
        doubted.append(wrongly_blamed(task, memory, fit))
    trials |= {items: 1 for items in doubted if items and items not in memory.pending}
    return with_leader(memory, trials) if trials else {}


def _control_from_log(memory: Memory, fit: Fit) -> Items | None:
    """Return the best well-played set of a log, if such sets have had too few plays since.

    New sets would otherwise be compared with the log as if its level had been today's.
    """
    evidence = memory.evidence
    if evidence.past_levels or memory.imported < FEW_PLAYS:
        return None
    logged = {items for items, tally in evidence.aggregated.items() if tally.plays >= FEW_PLAYS}
    of_logged = sum(block.tally.plays for block in evidence.recent if block.items in logged)
    of_logged += sum(plays for items, plays in memory.pending.items() if items in logged)
    if of_logged >= min(LOG_CONTROL_PLAYS, (memory.spent - of_logged) // 2):
        return None
    # A set whose last play was an incident may never give a reward to compare.
    logged -= {s for s, own in memory.screen.incidents.items() if own.bad_streak or own.high_streak}
    if (best := next((items for items in fit.ranked if items in logged), None)) is None:
        return None
    leading, reward = fit.model.rewards([fit.ranked[0], best])
    is_behind = leading - reward > CLEARLY_BEHIND * fit.model.likelihood.variance(reward) ** 0.5
    return None if is_behind and of_logged else best
