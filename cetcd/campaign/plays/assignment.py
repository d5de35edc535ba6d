"""One open assignment: the plays that an ask was given, and the rewards that it has buffered."""

from __future__ import annotations

from collections import Counter

import msgspec

from cetcd.campaign.journal import Rewarded
from cetcd.problem.items import Items
from cetcd.protocol.reward import Combine
from cetcd.strategies.tally import Tally


class Assignment(msgspec.Struct, array_like=True):
    at: float  # the timestamp of the ask
    position: int  # the length of the journal just after the ask's entry
    items: Items
    plays: int  # that have not been counted yet
    in_round: bool  # its plays are some of those that the present round is owed
    local: bool = False  # it was asked for by Python or the shell, and not by a worker
    listened: float = 0.0  # the campaign's `ListeningClock` at the ask
    buffers: bool = False
    combine: Combine | None = None

    # The buffer.
    reported: int = 0  # plays, of which some `failed` and the others are in `earned`
    failed: int = 0
    earned: list[Tally] = []  # one for each report, so that a correction removes it exactly
    parts: tuple[float, ...] = ()

    listed: Items | None = None  # the round's key for its set, if that differs from `items`

    @property
    def round_key(self) -> Items:
        """Its set as the round lists it: with its cohort's marks, and not its segment's."""
        return self.items if self.listed is None else self.listed

    @property
    def unreported(self) -> int:
        """The plays that wait for a reward. It is below 0 after more rewards than plays."""
        return self.plays - self.reported - bool(self.parts)

    @property
    def buffered(self) -> int:
        """The number of rewards that will count when it closes."""
        return self.reported - self.failed + bool(self.parts)

    def buffer(self, reward: Rewarded) -> None:
        """Add a report to the buffer, and remove the report that it undoes."""
        self.reported += reward.plays - reward.undone_plays
        self.failed += reward.failures
        self.parts = parts_after(self.parts, reward)
        plain = [tally.plain for tally in self.earned]  # Format 2 listed no extremes.
        if reward.undoes and (undone := reward.undoes.entry.tally.plain) in plain:
            del self.earned[plain.index(undone)]
        if (tally := reward.tally).plays:
            self.earned.append(tally)


def parts_after(parts: tuple[float, ...], reward: Rewarded) -> tuple[float, ...]:
    """A play's parts with those of this reward added, and those that it undoes removed."""
    if reward.undoes and reward.undoes.entry.part:
        parts = tuple((Counter(parts) - Counter(reward.undoes.entry.values)).elements())
    return (*parts, *reward.values) if reward.part else parts
