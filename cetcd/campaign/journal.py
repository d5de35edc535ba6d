"""The entries of a campaign's journal. They are stored, so fields are only ever appended.

`at` is a Unix time, kept for people. No decision depends on it.
"""

from __future__ import annotations

from typing import TypeAlias

import msgspec

from cetcd.campaign.changes import Change
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase

# The client behind the asks of Python and the shell. No client of a broker can have this name.
LOCAL = "(local)"


class _Entry(msgspec.Struct, frozen=True, array_like=True):
    at: float


class Decided(_Entry, tag=1, frozen=True):
    """A decision for all or, with a `client`, the answer to its ask."""

    id: str
    items: Items
    phase: Phase
    plays: int
    client: str | None = None
    request: str | None = None


class Rewarded(_Entry, tag=2, frozen=True):
    """One message's rewards. `id` is the sender's, and `decision` the one that it named."""

    items: Items
    values: list[float]
    id: str | None = None
    decision: str | None = None
    imported: bool = False
    default: bool = False  # whether it stands in for a reward that never came


class Expired(_Entry, tag=3, frozen=True):
    """So many plays of an answer were not rewarded within the wait."""

    decision: str
    plays: int


class Changed(_Entry, tag=4, frozen=True):
    change: Change
    id: str | None = None


Entry: TypeAlias = Decided | Rewarded | Expired | Changed


def decision_id(token: str, position: int) -> str:
    """The position finds the decision again. The token is drawn anew by each daemon, so that an id
    is not reused even when a state is restored from a backup."""
    return f"{token}-{position}"


def decision_position(decision: str) -> int | None:
    digits = decision.rpartition("-")[2]
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 19 else None
