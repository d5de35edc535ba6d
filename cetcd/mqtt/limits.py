"""What a client knows of a campaign's constraint, so that it never offers a set that breaks it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from cetcd.protocol.messages import ProblemMessage


class Limits:
    def __init__(self, problem: ProblemMessage) -> None:
        self._problem = problem
        self._items = {item.id: item for item in problem.items}
        self._pinned = {item.id for item in problem.items if item.state == "pinned"}
        self._conflicts = defaultdict(list)  # for each item id, the indices of its conflicts
        for number, ids in enumerate(problem.conflicts):
            for name in ids:
                self._conflicts[name].append(number)

    def allow(self, ids: Sequence[str]) -> bool:
        """Return whether the set of these item ids may satisfy the constraint.

        An unknown id is an item newer than the problem message. It is taken to cost nothing, and
        to be of whichever group is short of its minimum.
        """
        problem = self._problem
        items = [self._items[name] for name in ids if name in self._items]
        cost = math.fsum(item.cost for item in items)
        groups = Counter(item.group for item in items)
        lacking = Counter(problem.group_minimums) - groups
        conflicts = [number for item in items for number in self._conflicts.get(item.id, ())]
        return (
            self._pinned.issubset(ids)
            and all(item.state in ("active", "pinned") for item in items)
            and (problem.budget is None or cost <= problem.budget * (1 + 1e-12))
            and problem.min_items <= len(ids) <= (len(ids) if problem.k is None else problem.k)
            and all(
                count <= problem.group_limits.get(group, count) for group, count in groups.items()
            )
            and lacking.total() <= len(ids) - len(items)
            and len(conflicts) == len(set(conflicts))
        )
