"""Publishes what a campaign has committed: replies, and its retained messages."""

from __future__ import annotations

from msgspec.json import encode

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.reporting.status import Status
from cetcd.engine.batch import Outcome
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.topics import Topics
from cetcd.protocol.messages import Decision, ListedItem, ProblemMessage


class Publisher:
    def __init__(self, settings: Settings, topics: Topics, connection: Connection) -> None:
        self._topics = topics
        self._connection = connection
        self._settings = settings
        self._status: Status | None = None
        self._decision: Decision | None = None

    def republish_retained(self) -> None:
        """Publish the problem, status and decision again, which a restarted broker has lost."""
        self._retain(self._topics.problem, _problem_message(self._settings))
        self._retain(self._topics.status, self._status)
        self._retain(self._topics.decision, self._decision)

    def publish(self, outcome: Outcome) -> None:
        """Publish the replies of one commit, and each retained message that it has changed."""
        replies = outcome.replies
        if replies.receipt:
            self._connection.publish(self._topics.receipt, encode(replies.receipt))
        if outcome.settings is not self._settings:
            self._settings = outcome.settings
            self._retain(self._topics.problem, _problem_message(self._settings))
        for reply in replies.changes:
            self._connection.publish(self._topics.changed, encode(reply))
        for client, answer in replies.answers:
            self._connection.publish(self._topics.answer(client), encode(answer))
        if outcome.decision != self._decision:
            self._decision = outcome.decision
            self._retain(self._topics.decision, outcome.decision)
        if outcome.status:
            self._status = outcome.status
            self._retain(self._topics.status, outcome.status)

    def _retain(self, topic: str, message: object) -> None:
        if message is not None:
            self._connection.publish(topic, encode(message), retain=True)


def _problem_message(settings: Settings) -> ProblemMessage:
    constraint = settings.constraint
    return ProblemMessage(
        [
            ListedItem(item.id, float(item.cost), item.label, item.group, settings.state_of(number))
            for number, item in enumerate(settings.items)
        ],
        None if constraint.budget is None else float(constraint.budget),
        constraint.k,
        constraint.group_limits,
        settings.reward_range,
        settings.clip,
        settings.minimize,
        settings.default_reward,
        settings.combine,
        constraint.min_items,
        constraint.group_minimums,
        constraint.conflicts,
    )
