"""Finds a set that keeps some rules, or the rules that clash.

With minimums that is NP-hard, so it is left to HiGHS, and within a time. HiGHS counts in floats.
It gets the rules eased in a set's favour, so its "none" is true. Its sets are checked exactly.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from cetcd.errors import InputError
from cetcd.problem.items import Items
from cetcd.problem.rules import Rule, at_most

PATIENCE = 10.0  # seconds
LARGEST, SLACK = 1e6, 1e-4
NODES = 1  # of its search tree, after which any set will do
MOST_NAMED = 12


class Undecided(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"{PATIENCE:g} seconds were not enough to find a set that keeps the rules, or to show "
            "that there is none; lower a minimum, or loosen a limit"
        )


class Feasibility:
    """Answers questions about sets of these items, for `PATIENCE` seconds in all."""

    def __init__(self, items: Sequence[int]) -> None:
        self._columns = {item: column for column, item in enumerate(items)}
        self._deadline = time.monotonic() + PATIENCE

    def find(self, rules: Sequence[Rule], scores: Mapping[int, float] = {}) -> Items | None:
        """A set that keeps the rules, if there is one. Its scores add up to the most, or nearly."""
        rules = list(rules)
        while (items := self._solve(rules, scores)) is not None:
            if not (broken := [rule for rule in rules if _weight(items, rule) > rule.bound]):
                break
            rules += (_excluding(items, rule) for rule in broken)
        return items

    def clash(self, rules: Sequence[Rule]) -> InputError:
        """For rules that no set keeps: names some that still clash, and would not with one less."""
        needed = list(rules)
        for size in (1 << power for power in reversed(range(len(needed).bit_length()))):
            for start in reversed(range(0, len(needed), size)):
                if self._clashes(rest := needed[:start] + needed[start + size :]):
                    needed = rest
        *others, last = (rule.words for rule in needed)
        if not others:
            return InputError(f"no set can keep {last}: there are too few items for it")
        if len(others) >= MOST_NAMED:
            others, last = others[:MOST_NAMED], f"{len(needed) - MOST_NAMED:,} more"
        return InputError(f"no set can keep these rules together: {'; '.join(others)}; and {last}")

    def _clashes(self, rules: list[Rule]) -> bool:
        try:
            return any(rule.bound < 0 for rule in rules) and self.find(rules) is None
        except Undecided:
            return False

    def _solve(self, rules: list[Rule], scores: Mapping[int, float]) -> Items | None:
        import highspy

        if (left := self._deadline - time.monotonic()) <= 0:
            raise Undecided
        solver, n = highspy.Highs(), len(self._columns)
        # On rules as plain as these, presolving takes longer than solving.
        options: dict[str, float | str] = {"output_flag": False, "presolve": "off"}
        options |= {"time_limit": left} | ({"mip_max_nodes": NODES} if scores else {})
        for name, value in options.items():
            solver.setOptionValue(name, value)
        gains = np.array([scores.get(item, 0.0) for item in self._columns])
        solver.addVars(n, np.zeros(n), np.ones(n))
        solver.changeColsCost(n, np.arange(n), -gains / (np.abs(gains).max() or 1))
        solver.changeColsIntegrality(n, np.arange(n), np.ones(n, np.uint8))
        rows = [self._row(rule) for rule in rules]
        starts = [0, *accumulate(len(row) for row, _ in rows)]
        solver.addRows(
            len(rows),
            np.full(len(rows), -np.inf),
            np.array([bound for _, bound in rows], float),
            starts[-1],
            np.array(starts[:-1]),
            np.array([column for row, _ in rows for column in row], np.int32),
            np.array([weight for row, _ in rows for weight in row.values()], float),
        )
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        if (
            solver.getInfo().primal_solution_status
            == highspy.SolutionStatus.kSolutionStatusFeasible
        ):
            picked = zip(self._columns, solver.getSolution().col_value, strict=True)
            return frozenset(item for item, share in picked if share > 1 / 2)
        if scores:
            return self._solve(rules, {})
        raise Undecided

    def _row(self, rule: Rule) -> tuple[dict[int, float], float]:
        """A budget of very many units is scaled down, and eased by far more than that may err."""
        scale, slack = (rule.bound / LARGEST, SLACK) if rule.bound > LARGEST else (1, 0)
        row = {
            self._columns[item]: min(weight / scale, 2 * LARGEST)
            for item, weight in rule.weights.items()
            if item in self._columns
        }
        return row, rule.bound / scale + slack


def _weight(items: Items, rule: Rule) -> int:
    return sum(rule.weights.get(item, 0) for item in items)


def _excluding(items: Items, budget: Rule) -> Rule:
    """Rules out a set that only rounding let pass, and all that have dearer items in its place."""
    costs = budget.weights
    paid = [item for item in items if costs[item]]
    dearest = max(map(costs.__getitem__, paid))
    return at_most(len(paid) - 1, [*paid, *(i for i in costs if costs[i] >= dearest)], budget.words)
