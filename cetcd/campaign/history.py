"""An old log or an export, as a campaign takes it in."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from cetcd.campaign.journal import Rewarded
from cetcd.problem.context import Context

BY_REWARDS = "import-"  # begins the name that a log has by its sets and rewards alone
BATCH = 10_000  # values in an entry
ENTRIES_AT_ONCE = 2000
VALUES_AT_ONCE = 100_000


class Fingerprints(msgspec.Struct, frozen=True):
    """The fingerprints of a piece's rows, by which a row is known when a log is imported again.

    `rows` has 8 bytes for each value. Earlier rows that may be the same are found by the range of
    their `sets`' fingerprints, and by the range of their `times` if those are `exact`.
    """

    rows: bytes
    sets: tuple[int, int]
    times: tuple[float, float]
    exact: bool = True


class History(msgspec.Struct, frozen=True):
    """A file's rewards, or a piece of them that is small enough for one commit.

    The file has three names, which are hashes. `id` is of all its rows, `by_rewards` of just their
    sets and rewards, and `by_columns` of those and of which other columns there are. A reward with
    no values withdraws the reward of its name. If the piece is `counted` already, its rows are only
    to be remembered. It `is_aggregated` if a row may stand for many plays.
    """

    id: str
    rewards: list[Rewarded]
    last: bool = True
    contexts: list[Context] = []  # all of the file's
    by_rewards: str | None = None
    by_columns: str | None = None
    fingerprints: Fingerprints | None = msgspec.field(default=None, name="prints")
    counted: bool = False
    is_aggregated: bool = False

    def pieces(self) -> Iterator[History]:
        """Cut a whole file into pieces, of which only the final one is `last`."""
        start = values = 0
        for end, reward in enumerate(self.rewards):
            if end - start >= ENTRIES_AT_ONCE or values >= VALUES_AT_ONCE:
                yield replace(self, rewards=self.rewards[start:end], last=False)
                start = end
                values = 0
            values += len(reward.values)
        yield replace(self, rewards=self.rewards[start:])
