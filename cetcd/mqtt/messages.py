"""The payloads that the daemon publishes. Outside programs read them, so fields are only added."""

from __future__ import annotations

import msgspec

from cetcd.strategies.rounds import Phase

ONLINE = b'{"state":"online"}'
OFFLINE = b'{"state":"offline"}'


class Decision(msgspec.Struct, frozen=True):
    """A set that the daemon wants played, and how many times."""

    id: str
    items: list[str]
    phase: Phase
    plays: int


class Answer(msgspec.Struct, frozen=True, omit_defaults=True):
    """The reply to an ask: a decision for the asker alone, or why there is none."""

    request: str | None
    decision: Decision | None
    error: str | None = None


class Verdict(msgspec.Struct, frozen=True):
    """The reply to a change: it is on disk, unless there is an error."""

    request: str | None
    error: str | None


class Rejection(msgspec.Struct, frozen=True):
    id: str | None
    reason: str


class Receipt(msgspec.Struct):
    """The ids of messages that are now on disk, were there already, or never will be."""

    accepted: list[str] = []
    duplicate: list[str] = []
    rejected: list[Rejection] = []


class ListedItem(msgspec.Struct, frozen=True):
    id: str
    cost: float
    label: str
    group: str
    state: str


class ProblemMessage(msgspec.Struct, frozen=True):
    """The `problem` message: what a campaign picks from, and the rewards that it takes."""

    items: list[ListedItem]
    budget: float | None
    k: int | None
    group_limits: dict[str, int]
    reward_range: tuple[float, float]
    clip: bool
