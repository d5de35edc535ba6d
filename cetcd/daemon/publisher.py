"""Tells the broker and the log what a campaign has committed.

Receipts and decisions go at once. Status follows each change, but at most a few times a second.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable

import structlog
from msgspec.json import encode

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.status import Status
from cetcd.daemon.throttle import Throttled
from cetcd.engine.batch import Outcome
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.topics import Topics
from cetcd.protocol.messages import Decision, ListedItem, ProblemMessage
from cetcd.strategies.learner import STRATEGIES

STATUS_EVERY = 0.25

log = structlog.get_logger()


class Publisher:
    def __init__(
        self, settings: Settings, topics: Topics, connection: Connection, wake: Callable[[], None]
    ) -> None:
        self.status: Status | None = None
        self.wants_status = False
        self._settings, self._topics = settings, topics
        self._connection, self._wake = connection, wake
        self._log = log.bind(campaign=settings.name)
        self._warn = Throttled(self._log.warning)
        self._decision: Decision | None = None
        self._timer: asyncio.TimerHandle | None = None

    def renew(self) -> None:
        """Publish again what is retained, which a broker that restarted has forgotten."""
        self._log.info("listening", topics=f"{self._topics.base}/#")
        self._retain(self._topics.problem, _describe(self._settings))
        self._retain(self._topics.status, self.status)
        self._retain(self._topics.decision, self._decision)

    def announce(self, outcome: Outcome) -> None:
        replies = outcome.replies
        if replies.receipt:
            self._connection.publish(self._topics.receipt, encode(replies.receipt))
            for rejection in replies.receipt.rejected:
                self._warn("rejected a message", id=rejection.id, reason=rejection.reason)
        if outcome.settings is not self._settings:
            self._settings = outcome.settings
            self._retain(self._topics.problem, _describe(self._settings))
        for reply in replies.changes:
            self._connection.publish(self._topics.changed, encode(reply))
        for client, answer in replies.answers:
            self._connection.publish(self._topics.answer(client), encode(answer))
        if outcome.decision != self._decision:
            self._decision = outcome.decision
            self._retain(self._topics.decision, outcome.decision)
        if outcome.status:
            self._log_news(self.status, outcome.status)
            self.status, self.wants_status = outcome.status, False
            self._retain(self._topics.status, outcome.status)
        elif outcome.advanced and not self._timer and not self.wants_status:
            self._timer = asyncio.get_running_loop().call_later(STATUS_EVERY, self._want_status)

    def _want_status(self) -> None:
        self._timer, self.wants_status = None, True
        self._wake()

    def _retain(self, topic: str, message: object) -> None:
        if message is not None:
            self._connection.publish(topic, encode(message), retain=True)

    def _log_news(self, old: Status | None, new: Status) -> None:
        if new.paused != bool(old and old.paused):
            self._log.info("paused" if new.paused else "resumed", rewards=new.rewards)
        if new.error and (old is None or old.error != new.error):
            self._log.error("campaign stopped; rewards are still counted", cause=new.error)
        elif old and old.drifts != new.drifts:
            self._log.warning("a drift has put another set ahead", rewards=new.rewards)
        elif new.best and (old is None or _headline(old) != _headline(new)):
            mean = None if new.best.mean is None else float(f"{new.best.mean:.6g}")
            self._log.info(new.phase, best=new.best.items, mean=mean, rewards=new.rewards)


def _headline(status: Status) -> object:
    """What is logged when it changes. Without a fixed schedule the phase changes too often."""
    has_phases = STRATEGIES[status.strategy].capabilities.fixed_schedule
    return has_phases and status.phase, status.best and status.best.items


def _describe(settings: Settings) -> ProblemMessage:
    limit = settings.constraint
    return ProblemMessage(
        [
            ListedItem(item.id, float(item.cost), item.label, item.group, settings.state_of(number))
            for number, item in enumerate(settings.items)
        ],
        None if limit.budget is None else float(limit.budget),
        limit.k,
        limit.group_limits,
        settings.reward_range,
        settings.clip,
        settings.minimize,
        settings.default_reward,
        settings.combine,
        limit.min_items,
        limit.group_minimums,
        limit.conflicts,
    )
