"""Finds a set that keeps some rules, or else the rules that clash.

With minimums this is NP-hard, so it is given to HiGHS as a 0-1 integer program with a time limit.
HiGHS computes in floating point. It gets slightly relaxed rules, so that a verdict of "infeasible"
can be trusted, and each set that it returns is checked in exact arithmetic.
"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from cetcd.errors import InputError
from cetcd.problem.items import Items
from cetcd.problem.rules import Rule, at_most

TIME_LIMIT = 10.0  # seconds
LARGEST = 1e6
SLACK = 1e-4
NODES = 1  # of the branch-and-bound tree, after which any feasible set will do
MOST_NAMED = 12


class Undecided(InputError):
    """The time ran out before a set was found or shown not to exist."""

    def __init__(self) -> None:
        super().__init__(
            f"{TIME_LIMIT:g} seconds were not enough to find a set that keeps the rules, or to "
            "show that there is none; lower a minimum, or loosen a limit"
        )


class Feasibility:
    """Solves for sets of the given items. All its calls share `TIME_LIMIT` seconds."""

    def __init__(self, items: Sequence[int]) -> None:
        self._columns = {item: column for column, item in enumerate(items)}
        self._deadline = time.monotonic() + TIME_LIMIT

    def find(self, rules: Sequence[Rule], scores: Mapping[int, float] = {}) -> Items | None:
        """Return a set that keeps the rules, or None if there is none.

        The sum of its items' `scores` is maximised approximately. Raises Undecided at the time
        limit.
        """
        rules = list(rules)
        while (items := self._solve(rules, scores)) is not None:
            if not (broken := [rule for rule in rules if _weight(items, rule) > rule.bound]):
                break
            rules += (_cover_cut(items, rule) for rule in broken)
        return items

    def clash(self, rules: Sequence[Rule]) -> InputError:
        """Return an error that names a minimal infeasible subset of these infeasible rules.

        This is a deletion filter: blocks of rules, of halving sizes, are dropped whenever the rest
        is still infeasible. If the time runs out, the subset may not be minimal.
        """
        needed = list(rules)
        for size in (1 << power for power in reversed(range(len(needed).bit_length()))):
            for start in reversed(range(0, len(needed), size)):
                if self._clashes(rest := needed[:start] + needed[start + size :]):
                    needed = rest
        *others, last = (rule.words for rule in needed)
        if not others:
            return InputError(f"no set can keep {last}: there are too few items for it")
        if len(others) >= MOST_NAMED:
            others = others[:MOST_NAMED]
            last = f"{len(needed) - MOST_NAMED:,} more"
        return InputError(f"no set can keep these rules together: {'; '.join(others)}; and {last}")

    def _clashes(self, rules: list[Rule]) -> bool:
        """Whether the rules can be shown in time to be infeasible."""
        try:
            return any(rule.bound < 0 for rule in rules) and self.find(rules) is None
        except Undecided:
            return False

    def _solve(self, rules: list[Rule], scores: Mapping[int, float]) -> Items | None:
        """Run HiGHS, and return its unchecked set, or None if the program is infeasible."""
        import highspy

        if (left := self._deadline - time.monotonic()) <= 0:
            raise Undecided
        solver = highspy.Highs()
        n = len(self._columns)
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
        """Return a rule as a row of the program: its coefficients by column, and its bound.

        A very large bound is scaled down to `LARGEST`, and relaxed by far more than the rounding
        error.
        """
        scale, slack = (rule.bound / LARGEST, SLACK) if rule.bound > LARGEST else (1, 0)
        row = {
            self._columns[item]: min(weight / scale, 2 * LARGEST)
            for item, weight in rule.weights.items()
            if item in self._columns
        }
        return row, rule.bound / scale + slack


def _weight(items: Items, rule: Rule) -> int:
    return sum(rule.weights.get(item, 0) for item in items)


def _cover_cut(items: Items, budget: Rule) -> Rule:
    """Return a rule that excludes a set which exceeds the budget but passed through rounding.

    This is the extended cover inequality for a knapsack: it also excludes the sets in which some of
    the items are replaced by ones that cost at least as much as the costliest.
    """
    costs = budget.weights
    paid = [item for item in items if costs[item]]
    highest_cost = max(map(costs.__getitem__, paid))
    return at_most(
        len(paid) - 1, [*paid, *(i for i in costs if costs[i] >= highest_cost)], budget.words
    )
