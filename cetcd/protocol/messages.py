"""What a campaign is told, and what it replies, through any interface. Rewards are in reward.py.

Outside programs read the replies as JSON, so their fields are only ever added to.
"""

from __future__ import annotations

from typing import TypeAlias

import msgspec

from cetcd.problem.context import Context
from cetcd.protocol.change import Change
from cetcd.protocol.reward import Reward
from cetcd.strategies.rounds import Phase


class Ask(msgspec.Struct, frozen=True):
    """A client's request for up to so many plays of its own.

    `client` is safe as a level of a topic. `fault` says what was wrong with the message, and is
    then to be the answer. To `cancel` is to say that the plays which were assigned to the ask of
    this id will not be made.
    """

    client: str
    id: str | None
    plays: int
    fault: str | None = None
    cancel: bool = False
    context: Context = {}


class ChangeMessage(msgspec.Struct, frozen=True):
    """A change, or else the fault in the message."""

    id: str | None
    change: Change | None
    fault: str | None = None


class Rejection(msgspec.Struct, frozen=True):
    """A message that cannot be counted. One that could not even be read arrives as this."""

    id: str | None
    reason: str


class Listened(msgspec.Struct, frozen=True):
    """A daemon has listened for so many more seconds. With 0, only the time of day has moved on.

    Time is a message in the same queue as the others, so that no wait ends before the rewards that
    came within it.
    """

    seconds: float


Sent: TypeAlias = Reward | Ask | ChangeMessage | Rejection
Message: TypeAlias = Sent | Listened


class Decision(msgspec.Struct, frozen=True):
    """A set of items that is to be played, and how many times. Pass it back with its reward.

    Args:
        id: The decision's name, by which a reward finds it. Treat it as opaque text.
        items: The ids of the set's items.
        phase: "explore" while other sets are being tried, and "commit" while the leader is played.
        plays: How many plays of the set are wanted.

    Example:
        >>> with cetcd.Campaign(["banner", "coupon", "podcast"], k=2) as campaign:
        ...     decision = campaign.ask()
        ...     campaign.report(decision, 41250)
        >>> len(decision.items), decision.phase, decision.plays
        (2, 'explore', 1)
    """

    id: str
    items: list[str]
    phase: Phase
    plays: int


class Answer(msgspec.Struct, frozen=True, omit_defaults=True):
    """The reply to an ask: a decision for the asker alone, or why there is none."""

    request: str | None
    decision: Decision | None
    error: str | None = None


class ChangeReply(msgspec.Struct, frozen=True):
    """The change is on disk, unless there is an error."""

    request: str | None
    error: str | None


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
    """What a campaign picks from, and the rewards that it takes."""

    items: list[ListedItem]
    budget: float | None
    k: int | None
    group_limits: dict[str, int]
    reward_range: tuple[float, float]
    clip: bool
    minimize: bool = False
    default_reward: float | None = None
    combine: str | None = None
    min_items: int = 0
    group_minimums: dict[str, int] = {}
    conflicts: tuple[tuple[str, ...], ...] = ()
