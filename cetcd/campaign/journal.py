"""The entries of a campaign's journal: each decision, reward and change, in order.

An entry holds all that the ledger needs to apply it, and is never rewritten. Its *position* is its
index in the journal. Entries are stored as arrays, so a field may only be added at the end, with a
default.
"""

from __future__ import annotations

from typing import TypeAlias

import msgspec
from msgspec.structs import replace

from cetcd.problem.context import Context
from cetcd.problem.items import Items
from cetcd.protocol.change import Change
from cetcd.protocol.reward import Combine, Reward
from cetcd.strategies.rounds import Phase
from cetcd.strategies.tally import NOTHING, Tally

# The names of two clients. No client of a broker can have either, since names have no brackets.
LOCAL = "(local)"  # behind the asks of Python and the shell
UNASKED = "(unasked)"  # behind plays that a client made while it could get no answer
TOKEN_BYTES = 5  # of the random token that a decision's id begins with


class _Entry(msgspec.Struct, frozen=True, array_like=True):
    at: float  # a Unix timestamp


class Decided(_Entry, tag=1, frozen=True):
    """A set has been handed out: published to all or, with a `client`, assigned to that client."""

    id: str
    items: Items
    phase: Phase
    plays: int
    client: str | None = None
    request: str | None = None  # the id of the client's ask
    listened: float = 0.0  # the campaign's `ListeningClock` at that time
    buffers: bool = False  # its rewards count only when the assignment closes
    combine: Combine | None = None  # its rewards are parts of one play, to be combined this way
    again: bool = False  # it repeats a published decision that got no reward within the wait


class Rewarded(_Entry, tag=2, frozen=True):
    """The rewards of some plays of one set, or the withdrawal of such rewards.

    The flags answer three independent questions:

    - Where did it come from? From a sender's report, unless it is `imported`, a `default` or
      `combined`. The last two are *closing rewards*, which the campaign itself gives to an
      assignment. A report is `told` if it came from Python or the shell, and `by_items` if it named
      no decision and was matched to the oldest open assignment of its set.
    - What does it hold? One value for each play, unless the play `failed` or the values are `part`
      of one play. With no values and no failure, it only withdraws the entry that it `undoes`.
    - When did it come? A closing reward `closes` its assignment if it was given at the close. An
      entry is `late` if it amends what an assignment had when it closed.
    """

    items: Items
    values: list[float]  # for a failed play, its penalty; format 2 has none before the first reward
    id: str | None = None  # the sender's name for the report
    decision: str | None = None
    imported: bool = False
    default: bool = False
    played: float | None = None  # the timestamp at which its plays were assigned, if it is known
    told: bool = False
    mean_of: int = 1  # how many plays each value is the mean of
    failed: bool = False
    part: bool = False
    combined: bool = False
    by_items: bool = False
    closes: bool = False
    late: bool = False
    replaces: str | None = None  # the id that the sender named
    undoes: PlacedReward | None = None  # the entry that this corrects or withdraws
    origin: str | None = None  # its name in the export that it came from, if it has no id
    lift: float | None = None  # what the level added to each of its plays, if it was imported
    first: int | None = None  # the position of the uncorrected reward that it goes back to

    def with_report(self, reward: Reward, *, told: bool = False) -> Rewarded:
        """A copy that holds what the sender reported. The set and its decision stay as they are."""
        return replace(
            self,
            values=reward.values,
            id=reward.id,
            mean_of=reward.mean_of or 1,
            failed=reward.failed,
            replaces=reward.replaces,
            told=told,
        )

    @property
    def plays(self) -> int:
        """How many plays it reports. A part reports none, and a failure one."""
        return 0 if self.part else (len(self.values) or self.failed) * self.mean_of

    @property
    def undone_plays(self) -> int:
        """How many plays the entry that it undoes reported."""
        return self.undoes.entry.plays if self.undoes else 0

    @property
    def failures(self) -> int:
        """By how much it changes the number of failed plays: 1, 0 or -1."""
        return self.failed - bool(self.undoes and self.undoes.entry.failed)

    @property
    def timestamp(self) -> float:
        """When its plays were made, as well as that is known."""
        return self.at if self.played is None else self.played

    @property
    def names_decision(self) -> bool:
        """Whether it is a new report, and its sender named the decision."""
        is_matched_here = self.default or self.combined or self.by_items
        return bool(self.decision) and not (is_matched_here or self.undoes)

    @property
    def is_withdrawal(self) -> bool:
        return not (self.values or self.failed)

    @property
    def tally(self) -> Tally:
        """The summary of its rewards that totals and strategies take in."""
        if self.part or not self.values:
            return NOTHING
        tally = Tally.listing(self.values, self.mean_of)
        if self.default:  # Each play has exactly that value, so the mean hides no variation.
            tally = Tally(tally.plays, tally.mean)
        if self.failed:
            return replace(tally, failures=tally)
        return replace(tally, lift=tally.plays * self.lift) if self.lift else tally


class PlacedReward(msgspec.Struct, frozen=True, array_like=True):
    """A reward's entry with its position in the journal."""

    position: int
    entry: Rewarded


class Expired(_Entry, tag=3, frozen=True):
    """The assignment of this `decision` has been closed, with so many `plays` unreported."""

    decision: str
    plays: int


class Changed(_Entry, tag=4, frozen=True):
    """The settings have been changed."""

    change: Change
    id: str | None = None  # the sender's name for the change
    rules_out_leader: bool = False  # it rules out a set that was leading


class Reopened(_Entry, tag=5, frozen=True):
    """A reward was withdrawn, and these plays of a local assignment wait for another."""

    assignment: Decided


class ContextSeen(_Entry, tag=6, frozen=True):
    """A context has come for the first time. Later entries hold only its marks."""

    context: Context


class ComparisonBegun(_Entry, tag=7, frozen=True):
    """A paired comparison of the leader and the incumbent begins."""

    leader: Items | None  # with None, each segment plays its own leader
    leader_plays: int
    incumbent_plays: int
    incumbent_first: bool
    memory: int | None  # comparisons that began more plays ago than this are to be forgotten


Entry: TypeAlias = Decided | Rewarded | Expired | Changed | Reopened | ContextSeen | ComparisonBegun


def decision_id(token: str, position: int) -> str:
    """The id of the decision at this position in the journal.

    The position finds the decision again. The token is drawn anew whenever a campaign is loaded, so
    that an id is not reused even when a state is restored from a backup.
    """
    return f"{token}-{position}"


def is_decision_id(name: str) -> bool:
    """Whether the name has the form of `decision_id`, and is not a sender's own name for plays."""
    return name.find("-") == 2 * TOKEN_BYTES


def decision_position(decision: str) -> int | None:
    """The position that a decision's id ends in, or None if it ends in no number."""
    digits = decision.rpartition("-")[2]
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 19 else None
