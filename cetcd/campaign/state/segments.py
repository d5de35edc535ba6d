"""The segments that a campaign has met, and how many there may be."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import msgspec

from cetcd.errors import InputError
from cetcd.problem.context import MOST_SEGMENTS, Context, Segment, mark, segment_of
from cetcd.problem.items import Items
from cetcd.strategies.tally import Tally

TOO_MANY = f"a campaign has at most {MOST_SEGMENTS:,} segments"
MANY_VALUES = 300  # of one field
FEW_REWARDS = 10
LATER = 100  # a segment *comes back* if so many new ones have come since it first did


class Segments(msgspec.Struct):
    rewards: dict[Segment, int] = {}
    values: dict[int, tuple[str, str]] = {}  # each mark's field and value
    # For each that has been visited, how many had been before; or None, once it has come back.
    arrivals: dict[Segment, int | None] = {}
    returns: int = 0
    sums: dict[Segment, float] = {}  # of their rewards

    def meet(self, context: Context) -> None:
        self.rewards.setdefault(segment_of(context), 0)
        self.values.update((mark(pair), pair) for pair in context.items())

    def visit(self, segment: Segment) -> None:
        arrival = self.arrivals.setdefault(segment, len(self.arrivals))
        if arrival is not None and arrival + LATER < len(self.arrivals):
            self.arrivals[segment], self.returns = None, self.returns + 1

    def count(self, segment: Segment, new: Tally, old: Tally) -> None:
        new, old = new.earned, old.earned
        self.rewards[segment] = self.rewards.get(segment, 0) + new.plays - old.plays
        gained = new.plays * new.mean - old.plays * old.mean
        self.sums[segment] = self.sums.get(segment, 0.0) + gained

    def level(self, segment: Segment, usual: float) -> float:
        """By how much its rewards have been above the usual. A few of them say little."""
        plays = self.rewards.get(segment, 0)
        return (self.sums.get(segment, 0.0) - plays * usual) / (max(0, plays) + FEW_REWARDS)

    def context_of(self, played: Items, fields: Sequence[str]) -> Context:
        known = (self.values[item] for item in played if item in self.values)
        return dict.fromkeys(fields, "") | dict(known)

    def check_room(self, contexts: Collection[Context]) -> None:
        """Raise InputError unless all of these can be met. One with no values always can."""
        new = {segment_of(each) for each in contexts if any(each.values())}.difference(self.rewards)
        if new and len(self.rewards) + len(new) > MOST_SEGMENTS:
            raise too_many([*contexts, *(dict([pair]) for pair in self.values.values())])

    def warning(self) -> str | None:
        """Segments come back half as often as they would if there were only as many as may be."""
        met = len(self.arrivals)
        if met < MANY_VALUES or 4 * self.returns * MOST_SEGMENTS > (met - LATER) ** 2:
            return None
        field, count = _widest(self.values.values())
        return _like_ids(field, count) if 2 * count > met else None


def too_many(contexts: Iterable[Context]) -> InputError:
    field, count = _widest({pair for context in contexts for pair in context.items()})
    if 2 * count > MOST_SEGMENTS:
        return InputError(f"{TOO_MANY}; {_like_ids(field, count)}")
    return InputError(f"{TOO_MANY}; {field} has the most values, {count:,}, so group them")


def _widest(pairs: Iterable[tuple[str, str]]) -> tuple[str, int]:
    return Counter(sorted(field for field, _ in pairs)).most_common(1)[0]


def _like_ids(field: str, count: int) -> str:
    return (
        f"the context's {field} has {count:,} values, and looks like a user's id; nothing can be "
        "learned of one user, so give what many share, like a device or a country"
    )
