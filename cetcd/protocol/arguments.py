"""Reads the arguments of `report`, for `Campaign` and the clients."""

from __future__ import annotations

from cetcd.errors import InputError
from cetcd.protocol.messages import Decision
from cetcd.protocol.reward import Reward, checked_reward


def reported_reward(decision: object, value: object, **keywords: object) -> Reward:
    """The reward that `report(decision, value, **keywords)` means, or else InputError.

    A Decision's items are included, for a campaign that no longer knows the decision's id.
    """
    if isinstance(decision, Decision):
        keywords["decision"] = decision.id
        keywords["items"] = decision.items
    elif isinstance(decision, str):
        keywords["decision"] = decision
    elif decision is not None or keywords.get("replaces") is None:
        raise InputError(f"a reward is for a Decision or its id, not for {decision!r:.60}")
    keywords["values"] = value
    return checked_reward(keywords)
