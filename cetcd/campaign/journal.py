"""The entries of a campaign's journal. They are stored, so fields are only ever appended.

`at` is a Unix time. An entry holds all that the ledger needs to apply it.
"""

from __future__ import annotations

from typing import TypeAlias

import msgspec

from cetcd.problem.context import Context
from cetcd.problem.items import Items
from cetcd.protocol.change import Change
from cetcd.protocol.reward import Combine
from cetcd.strategies.rounds import Phase
from cetcd.strategies.tally import NOTHING, Tally

# The client behind the asks of Python and the shell. No client of a broker can have this name.
LOCAL = "(local)"
UNASKED = "(unasked)"  # and that behind plays which were made while no answer could be had
TOKEN_BYTES = 5


class _Entry(msgspec.Struct, frozen=True, array_like=True):
    at: float


class Decided(_Entry, tag=1, frozen=True):
    """A decision for all or, with a `client`, the answer to its ask.

    An answer was given when the daemon had `listened` for so many seconds. If it `gathers`, its
    rewards count only when it closes, perhaps as parts to `combine`. A decision for all is
    published `again` after a silence.
    """

    id: str
    items: Items
    phase: Phase
    plays: int
    client: str | None = None
    request: str | None = None
    listened: float = 0.0
    buffers: bool = False
    combine: Combine | None = None
    again: bool = False


class Rewarded(_Entry, tag=2, frozen=True):
    """One message's rewards, or the reward that a closed answer's plays were given.

    `id` is the sender's, and `decision` what was played. With no values it only takes back what it
    `undoes`. The value of one that `failed` is the penalty, once there is a scale for that.
    """

    items: Items
    values: list[float]
    id: str | None = None
    decision: str | None = None
    imported: bool = False
    default: bool = False  # whether it stands in for rewards that never came
    played: float | None = None  # when its plays were handed out, if that is known
    told: bool = False  # whether it came from Python or the shell
    mean_of: int = 1  # how many plays each value is for
    failed: bool = False
    part: bool = False  # whether its values are to be combined with others, and are no plays
    combined: bool = False  # whether it is the play that such parts make
    by_items: bool = False  # whether it named no decision, and was given the oldest open one
    closes: bool = False  # whether it is what its answer was given as it closed
    late: bool = False  # whether it amends what its answer had when it closed
    replaces: str | None = None  # the id that the sender named
    undoes: Stored | None = None
    origin: str | None = None  # what an export called it, if it has no id
    lift: float | None = None  # what the level added to each of its plays, if it was imported
    first: int | None = None  # the position of the reward that it corrects, before any correction

    @property
    def plays(self) -> int:
        return 0 if self.part else (len(self.values) or self.failed) * self.mean_of

    @property
    def failures(self) -> int:
        """How many it adds, less those that it undoes."""
        return self.failed - bool(self.undoes and self.undoes.entry.failed)

    @property
    def moment(self) -> float:
        return self.at if self.played is None else self.played

    @property
    def names_decision(self) -> bool:
        """Whether it is a new reward whose sender named its decision."""
        given = self.default or self.combined or self.by_items
        return bool(self.decision) and not (given or self.undoes)

    @property
    def is_void(self) -> bool:
        return not (self.values or self.failed)

    @property
    def tally(self) -> Tally:
        if self.part:
            return NOTHING
        tally = Tally.of(self.values)
        if self.mean_of > 1 or self.lift:
            plays, sum_of_squares = tally.plays * self.mean_of, tally.sum_of_squares * self.mean_of
            pooled = 0 if self.default else plays - tally.plays
            return Tally(
                plays, tally.mean, sum_of_squares, pooled, lift=self.lift and plays * self.lift
            )
        return msgspec.structs.replace(tally, failures=tally) if self.failed else tally


class Stored(msgspec.Struct, frozen=True, array_like=True):
    """An entry with its place in the journal."""

    position: int
    entry: Rewarded


class Expired(_Entry, tag=3, frozen=True):
    """An answer has closed, with so many plays that were not reported."""

    decision: str
    plays: int


class Reopened(_Entry, tag=5, frozen=True):
    """A reward was withdrawn, and these plays of a local answer wait for another."""

    answer: Decided


class Changed(_Entry, tag=4, frozen=True):
    change: Change
    id: str | None = None
    ousts: bool = False  # whether it rules out a set that leads


class Met(_Entry, tag=6, frozen=True):
    """A context has come for the first time. Later entries know it only by its marks."""

    context: Context


class Paired(_Entry, tag=7, frozen=True):
    """A duel begins. With no `leader`, each segment plays its own. Duels that are more plays ago
    than its `memory` are to be forgotten."""

    leader: Items | None
    leader_plays: int
    incumbent_plays: int
    incumbent_first: bool
    memory: int | None


Entry: TypeAlias = Decided | Rewarded | Expired | Reopened | Changed | Met | Paired


def decision_id(token: str, position: int) -> str:
    """The position finds the decision again. The token is drawn anew by each daemon, so that an id
    is not reused even when a state is restored from a backup."""
    return f"{token}-{position}"


def is_decision_id(name: str) -> bool:
    """A sender may also have names of its own for plays."""
    return name.find("-") == 2 * TOKEN_BYTES


def decision_position(decision: str) -> int | None:
    digits = decision.rpartition("-")[2]
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 19 else None
