"""An old log or an export, as a campaign takes it in."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from cetcd.campaign.journal import Rewarded
from cetcd.problem.context import Context

BY_REWARDS = "import-"  # begins the name that a log has by its sets and rewards alone
BATCH = 10_000  # values in an entry
ENTRIES_AT_ONCE, VALUES_AT_ONCE = 2000, 100_000


class Prints(msgspec.Struct, frozen=True):
    """The fingerprint of each value's row, in 8 bytes. Rows that may have the same are found by
    the range of their `sets`' fingerprints, and of their `times` if those are `exact`."""

    rows: bytes
    sets: tuple[int, int]
    times: tuple[float, float]
    exact: bool = True


class History(msgspec.Struct, frozen=True):
    """A file's rewards, or a piece of them that is small enough for one commit.

    `id` stands for all of the file's rows. `by_rewards` stands for just their sets and rewards,
    and `by_columns` also for which other columns there are. A reward with no values names one
    that counts no longer. The rows of a piece that is `counted` are only to be remembered.
    """

    id: str
    rewards: list[Rewarded]
    last: bool = True
    contexts: list[Context] = []  # all of the file's
    by_rewards: str | None = None
    by_columns: str | None = None
    prints: Prints | None = None
    counted: bool = False
    is_aggregated: bool = False

    def pieces(self) -> Iterator[History]:
        start = values = 0
        for end, reward in enumerate(self.rewards):
            if end - start >= ENTRIES_AT_ONCE or values >= VALUES_AT_ONCE:
                yield replace(self, rewards=self.rewards[start:end], last=False)
                start, values = end, 0
            values += len(reward.values)
        yield replace(self, rewards=self.rewards[start:])
