"""What goes into one of the engine's commits, and what comes out of it."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.status import Status
from cetcd.campaign.state.observations import Turn
from cetcd.engine.asks import Addressed
from cetcd.engine.changes import Verdict
from cetcd.engine.strategy_runner import Choice, Failure
from cetcd.protocol.change import Change
from cetcd.protocol.messages import ChangeReply, Decision, Message, Receipt


class Batch(msgspec.Struct, frozen=True, weakref=True):
    """All that goes into one commit: `messages`, the strategy's `choice`, and `verdicts`.

    `with_requests` also answers those that commands have left in the store. Messages that are
    `patient` wait for a strategy that is thinking. If it is `slow`, a decision that a change has
    ruled out is replaced without it.
    """

    messages: Sequence[Message] = ()
    choice: Choice | Failure | None = None
    verdicts: Sequence[Verdict] = ()
    with_status: bool = False
    with_requests: bool = False
    patient: bool = False
    slow: bool = False


class Replies(msgspec.Struct):
    """To the messages that were `taken`, which are the batch's first so many."""

    taken: int = 0
    receipt: Receipt | None = None
    answers: list[Addressed] = []
    changes: list[ChangeReply] = []


class Outcome(msgspec.Struct, frozen=True):
    """With a `turn`, the strategy has to choose a round, and `unjudged` changes need verdicts.
    `timing` is whether it needs to be told of the time that passes."""

    settings: Settings
    replies: Replies
    decision: Decision | None
    turn: Turn | None
    unjudged: list[Change]
    more_requests: bool
    status: Status | None
    advanced: bool
    timing: bool
