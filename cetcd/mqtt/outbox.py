"""A client's rewards, from when they are reported until a receipt names them. No I/O.

Rewards for one decision are gathered into a batch for as long as they have not been sent. Once a
message has been sent it never changes, so it can be sent again under the same id.
"""

from __future__ import annotations

import itertools
import secrets
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from msgspec.json import encode
from msgspec.structs import asdict

from cetcd.protocol.messages import Receipt, Rejection
from cetcd.protocol.reward import Reward

BATCH = 1000
WINDOW = 200
RESEND_AFTER, RESEND_AT_LEAST_EVERY = 1.0, 30.0
MOST_BYTES = 64 << 20
VALUE_BYTES, MESSAGE_BYTES = 9, 600  # what each takes while it waits


def numbered_ids() -> Iterator[str]:
    """Ids that a campaign can remember as one range, however many there are."""
    return map(f"~{secrets.token_hex(8)}-{{}}".format, itertools.count())


def is_numbered(name: str) -> bool:
    return name.startswith("~")


@dataclass
class _Message:
    """A message that has not been sent. Its values are kept compactly, and others may join them."""

    id: str
    values: array[float]
    others: dict[str, Any]  # the other fields of the reward, where they are set


@dataclass
class _Sent:
    payload: bytes
    replaces: str | None
    due: float
    pause: float = RESEND_AFTER


class Outbox:
    def __init__(self) -> None:
        self._ids = numbered_ids()
        self._waiting: deque[_Message] = deque()
        self._open: dict[str | None, _Message] = {}
        self._sent: dict[str, _Sent] = {}
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def awaits(self, name: str) -> bool:
        return name in self._sent

    def has_room(self, reward: Reward) -> bool:
        return not self._waiting or self._bytes + VALUE_BYTES * len(reward.values) < MOST_BYTES

    def add(self, reward: Reward) -> None:
        self._bytes += VALUE_BYTES * len(reward.values)
        if not reward.is_plain:
            self._queue(reward, reward.values)
            return
        for start in range(0, len(reward.values), BATCH):
            some, batch = reward.values[start : start + BATCH], self._open.get(reward.decision)
            if batch and len(batch.values) + len(some) <= BATCH:
                batch.values.extend(some)
                if reward.items is not None:
                    batch.others.setdefault("items", reward.items)
            else:
                self._open[reward.decision] = self._queue(reward, some)

    def fresh(self, now: float) -> Iterator[bytes]:
        """The messages to send for the first time."""
        while (
            self._waiting and len(self._sent) < WINDOW and not self._may_overtake(self._waiting[0])
        ):
            message = self._waiting.popleft()
            self._bytes -= MESSAGE_BYTES + VALUE_BYTES * len(message.values)
            if self._open.get(decision := message.others.get("decision")) is message:
                del self._open[decision]
            values = {"values": message.values.tolist()} if message.values else {}
            payload = encode({"id": message.id} | values | message.others)
            sent = _Sent(payload, message.others.get("replaces"), now + RESEND_AFTER)
            yield self._sent.setdefault(message.id, sent).payload

    def overdue(self, now: float, *, everything: bool = False) -> Iterator[bytes]:
        """The messages to send again. Each waits twice as long as it did the last time."""
        for sent in self._sent.values():
            if everything or now >= sent.due:
                sent.pause = (
                    RESEND_AFTER if everything else min(2 * sent.pause, RESEND_AT_LEAST_EVERY)
                )
                sent.due = now + sent.pause
                yield sent.payload

    def confirm(self, receipt: Receipt) -> list[Rejection]:
        """Take what a receipt names off the list, and return those of ours that it rejects."""
        for name in receipt.accepted + receipt.duplicate:
            self._sent.pop(name, None)
        return [each for each in receipt.rejected if self._sent.pop(each.id or "", None)]

    def _queue(self, reward: Reward, values: list[float]) -> _Message:
        others = {
            field: value
            for field, value in asdict(reward).items()
            if field not in ("id", "values") and value is not None and value is not False
        }
        message = _Message(reward.id or next(self._ids), array("d", values), others)
        self._waiting.append(message)
        self._bytes += MESSAGE_BYTES
        return message

    def _may_overtake(self, message: _Message) -> bool:
        """Whether it corrects a reward that, if that was lost, would arrive after it."""
        replaces = message.others.get("replaces")
        return replaces is not None and (
            replaces in self._sent or any(sent.replaces == replaces for sent in self._sent.values())
        )
