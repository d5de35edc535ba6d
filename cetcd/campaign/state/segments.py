"""The ledger's part that keeps the segments which a campaign has seen, and limits their number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import msgspec

from cetcd.errors import InputError
from cetcd.problem.context import MOST_SEGMENTS, Context, Segment, mark, segment_of
from cetcd.problem.items import Items
from cetcd.strategies.tally import Tally

TOO_MANY = f"a campaign has at most {MOST_SEGMENTS:,} segments"
MANY_SEGMENTS = 300  # before which no field is suspected of holding users' ids
PRIOR_REWARDS = 10  # at the overall mean, which shrink a segment's level towards 0
RETURN_GAP = 100  # a segment *returns* if it is visited again after so many new ones have come


class Segments(msgspec.Struct):
    rewards: dict[Segment, int] = {}  # how many each has had
    values: dict[int, tuple[str, str]] = {}  # each mark's field and value
    # For each segment that has been visited: how many had been before it, or None once it returns.
    arrivals: dict[Segment, int | None] = {}
    returns: int = 0
    sums: dict[Segment, float] = {}  # of each one's rewards

    def add(self, context: Context) -> None:
        self.rewards.setdefault(segment_of(context), 0)
        self.values.update((mark(pair), pair) for pair in context.items())

    def visit(self, segment: Segment) -> None:
        """Note an ask or an imported reward in this segment, for `warning`."""
        arrival = self.arrivals.setdefault(segment, len(self.arrivals))
        if arrival is not None and arrival + RETURN_GAP < len(self.arrivals):
            self.arrivals[segment] = None
            self.returns += 1

    def count(self, segment: Segment, new: Tally, old: Tally) -> None:
        """Put `new` rewards in place of `old` ones. Failed plays are left out."""
        new = new.earned
        old = old.earned
        self.rewards[segment] = self.rewards.get(segment, 0) + new.plays - old.plays
        gained = new.plays * new.mean - old.plays * old.mean
        self.sums[segment] = self.sums.get(segment, 0.0) + gained

    def level(self, segment: Segment, overall: float) -> float:
        """By how much the segment's rewards lie above the `overall` mean, shrunk towards 0."""
        plays = self.rewards.get(segment, 0)
        return (self.sums.get(segment, 0.0) - plays * overall) / (max(0, plays) + PRIOR_REWARDS)

    def context_of(self, played: Items, fields: Sequence[str]) -> Context:
        """The values of these fields, by the marks in a played set."""
        known = (self.values[item] for item in played if item in self.values)
        return dict.fromkeys(fields, "") | dict(known)

    def check_room(self, contexts: Collection[Context]) -> None:
        """Raise InputError unless all these contexts can be added. An empty one always can."""
        new = {segment_of(each) for each in contexts if any(each.values())}.difference(self.rewards)
        if new and len(self.rewards) + len(new) > MOST_SEGMENTS:
            raise too_many([*contexts, *(dict([pair]) for pair in self.values.values())])

    def warning(self) -> str | None:
        """A warning if a field of the context looks like a user's id, well before the limit is hit.

        This is a capture-recapture argument. If visits were drawn from MOST_SEGMENTS segments,
        about (visited - RETURN_GAP)² / (2 MOST_SEGMENTS) would have returned. It warns below half.
        """
        visited = len(self.arrivals)
        if visited < MANY_SEGMENTS:
            return None
        if 4 * self.returns * MOST_SEGMENTS > (visited - RETURN_GAP) ** 2:
            return None
        field, count = _field_with_most_values(self.values.values())
        return _looks_like_ids(field, count) if 2 * count > visited else None


def too_many(contexts: Iterable[Context]) -> InputError:
    """The error for more segments than the limit. It names the field that is most to blame."""
    pairs = {pair for context in contexts for pair in context.items()}
    field, count = _field_with_most_values(pairs)
    if 2 * count > MOST_SEGMENTS:
        return InputError(f"{TOO_MANY}; {_looks_like_ids(field, count)}")
    return InputError(f"{TOO_MANY}; {field} has the most values, {count:,}, so group them")


def _field_with_most_values(pairs: Iterable[tuple[str, str]]) -> tuple[str, int]:
    return Counter(sorted(field for field, _ in pairs)).most_common(1)[0]


def _looks_like_ids(field: str, count: int) -> str:
    return (
        f"the context's {field} has {count:,} values, and looks like a user's id; nothing can be "
        "learned of one user, so give what many share, like a device or a country"
    )
