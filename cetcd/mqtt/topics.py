"""A campaign's topics. No name that a user gives can add a level or a wildcard to them."""

from __future__ import annotations

import re

from cetcd.errors import InputError
from cetcd.protocol.names import NAME, NAME_RULE

# The payloads of `presence`.
ONLINE = b'{"state":"online"}'
OFFLINE = b'{"state":"offline"}'

_LEAVES = "decision|reward|receipt|status|problem|presence|changed?|ask|answer/.+"


def as_delivered(topic: str) -> str:
    """Return the topic as RabbitMQ delivers it, with its dots turned into slashes."""
    return topic.replace(".", "/")


class Topics:
    def __init__(self, prefix: str, campaign: str) -> None:
        if not all(NAME.fullmatch(level) for level in prefix.split("/")):
            raise InputError(
                f"{prefix!r:.80} cannot be a topic prefix; between slashes, {NAME_RULE}"
            )
        if not NAME.fullmatch(campaign):
            raise InputError(f"{campaign!r:.80} cannot name a campaign; {NAME_RULE}")
        self.prefix = prefix
        base = f"{prefix}/{campaign}"
        self.base = base
        self.decision = f"{base}/decision"
        self.reward = f"{base}/reward"
        self.receipt = f"{base}/receipt"
        self.status = f"{base}/status"
        self.problem = f"{base}/problem"
        self.presence = f"{base}/presence"
        self.change = f"{base}/change"
        self.changed = f"{base}/changed"
        self.ask = f"{base}/ask"

    def answer(self, client: str) -> str:
        """Return the topic on which this client's asks are answered."""
        assert NAME.fullmatch(client)
        return f"{self.base}/answer/{client}"

    def is_a_campaigns(self, topic: str) -> bool:
        """Return whether the topic belongs to any campaign under the prefix."""
        pattern = f"{as_delivered(self.prefix)}/.+/({_LEAVES})"
        return bool(re.fullmatch(pattern, as_delivered(topic)))
