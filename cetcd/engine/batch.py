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
    """All that goes into one commit."""

    messages: Sequence[Message] = ()
    choice: Choice | Failure | None = None  # the strategy's, for the turn that it was given
    verdicts: Sequence[Verdict] = ()  # on changes that were `unjudged`
    with_status: bool = False  # the outcome is to have a status
    with_requests: bool = False  # the requests that commands left in the store are answered too
    # The messages were kept for a daemon that was away, so they wait while the strategy has a turn.
    in_backlog: bool = False
    # The strategy is taking long, so a decision that a change has ruled out is replaced without it.
    strategy_is_slow: bool = False


class Replies(msgspec.Struct):
    """The replies to a batch's first so many messages. The others must be sent in another batch."""

    taken: int = 0
    receipt: Receipt | None = None
    answers: list[Addressed] = []
    changes: list[ChangeReply] = []


class Outcome(msgspec.Struct, frozen=True):
    """What a batch has led to. Nobody may be told of it before the commit."""

    settings: Settings
    replies: Replies
    decision: Decision | None  # the one that is published to all
    turn: Turn | None  # the strategy has to choose a round from this
    unjudged: list[Change]  # changes that wait for a verdict from `judge`
    more_requests: bool  # the store may hold further requests
    status: Status | None
    advanced: bool  # the campaign has changed, so an earlier status is out of date
    needs_clock: bool  # something is being waited for, so the engine needs `Listened` messages
