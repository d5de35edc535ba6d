"""The segments that a campaign has met, and how many there may be."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import msgspec

from cetcd.errors import InputError
from cetcd.problem.context import MOST_SEGMENTS, Context, Segment, mark, segment_of
from cetcd.problem.items import Items
from cetcd.strategies.tally import Tally

MANY_VALUES = 200  # of one field
TOO_MANY = f"a campaign has at most {MOST_SEGMENTS:,} segments"


class Segments(msgspec.Struct):
    rewards: dict[Segment, int] = {}
    values: dict[int, tuple[str, str]] = {}  # each mark's field and value
    visits: int = 0  # asks, and rows of logs

    def meet(self, context: Context) -> None:
        self.rewards.setdefault(segment_of(context), 0)
        self.values.update((mark(pair), pair) for pair in context.items())

    def count(self, segment: Segment, new: Tally, old: Tally) -> None:
        self.rewards[segment] = self.rewards.get(segment, 0) + new.earned.plays - old.earned.plays

    def context_of(self, played: Items, fields: Sequence[str]) -> Context:
        known = (self.values[item] for item in played if item in self.values)
        return dict.fromkeys(fields, "") | dict(known)

    def check_room(self, contexts: Collection[Context]) -> None:
        """Raise InputError unless all of these can be met."""
        new = {segment_of(context) for context in contexts}.difference(self.rewards)
        if len(self.rewards) + len(new) <= MOST_SEGMENTS:
            return
        pairs = {*self.values.values(), *(pair for each in contexts for pair in each.items())}
        field, count = _widest(pairs)
        cause = (
            _like_ids(field, count)
            if count > MOST_SEGMENTS / 2
            else f"{field} has the most values, {count:,}, so group them"
        )
        raise InputError(f"{TOO_MANY}; {cause}")

    def warning(self) -> str | None:
        """Of a field whose values come again so seldom that there must be too many of them."""
        if len(self.values) < MANY_VALUES:
            return None
        field, count = _widest(self.values.values())
        if count >= MANY_VALUES and self.visits - count < count**2 / 2 / MOST_SEGMENTS:
            return _like_ids(field, count)
        return None


def _widest(pairs: Iterable[tuple[str, str]]) -> tuple[str, int]:
    return Counter(sorted(field for field, _ in pairs)).most_common(1)[0]


def _like_ids(field: str, count: int) -> str:
    return (
        f"the context's {field} has {count:,} values, and looks like a user's id; nothing can be "
        "learned of one user, so give what many share, like a device or a country"
    )
