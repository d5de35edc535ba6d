"""A client's rewards, from when they are reported until a receipt names them. No I/O.

Rewards for one decision are merged into a batch for as long as they have not been sent. Once a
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
from msgspec.structs import asdict, force_setattr, replace

from cetcd.protocol.messages import Receipt, Rejection
from cetcd.protocol.reward import Reward

BATCH = 1000  # the most values that are merged into one message
WINDOW = 200  # the most messages that are sent and have no receipt
RESEND_AFTER = 1.0  # seconds, at first
RESEND_AT_LEAST_EVERY = 30.0  # seconds
MOST_BYTES = 64 << 20  # of memory for the messages that have not been sent
VALUE_BYTES = 9  # what one value takes of that memory
MESSAGE_BYTES = 600  # what one message takes beside its values


def numbered_ids() -> Iterator[str]:
    """Return an endless series of unique ids, which a campaign can store as one range."""
    return map(f"~{secrets.token_hex(8)}-{{}}".format, itertools.count())


def is_numbered(name: str) -> bool:
    """Return whether an id comes from `numbered_ids`."""
    return name.startswith("~")


@dataclass
class _Sent:
    """A message that has no receipt yet. It is sent again at the timestamp `due`."""

    payload: bytes
    replaces: str | None
    due: float
    backoff: float = RESEND_AFTER


class Outbox:
    def __init__(self) -> None:
        self._ids = numbered_ids()
        self._waiting: deque[Reward] = deque()  # the messages that have not been sent
        self._open: dict[str | None, Reward] = {}  # by decision, the batch that can still grow
        self._sent: dict[str, _Sent] = {}
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def awaits(self, name: str) -> bool:
        """Return whether the message with this id has been sent, and has no receipt yet."""
        return name in self._sent

    def has_room(self, reward: Reward) -> bool:
        return not self._waiting or self._bytes + VALUE_BYTES * len(reward.values) < MOST_BYTES

    def add(self, reward: Reward) -> None:
        """Queue a reward. Plain values join the unsent batch of their decision, if they fit."""
        self._bytes += VALUE_BYTES * len(reward.values)
        if not reward.is_plain:
            self._queue(reward, reward.values)
            return
        for start in range(0, len(reward.values), BATCH):
            some = reward.values[start : start + BATCH]
            batch = self._open.get(reward.decision)
            if batch and len(batch.values) + len(some) <= BATCH:
                batch.values.extend(some)
                if batch.items is None:
                    force_setattr(batch, "items", reward.items)
            else:
                self._open[reward.decision] = self._queue(reward, some)

    def fresh(self, now: float) -> Iterator[bytes]:
        """Yield the payloads to send for the first time, and mark their messages as sent."""
        while (
            self._waiting and len(self._sent) < WINDOW and not self._may_overtake(self._waiting[0])
        ):
            message = self._waiting.popleft()
            self._bytes -= MESSAGE_BYTES + VALUE_BYTES * len(message.values)
            if self._open.get(message.decision) is message:
                del self._open[message.decision]
            assert message.id
            sent = _Sent(_payload(message), message.replaces, now + RESEND_AFTER)
            yield self._sent.setdefault(message.id, sent).payload

    def overdue(self, now: float, *, everything: bool = False) -> Iterator[bytes]:
        """Yield the payloads that are due to be sent again, and double the backoff of each.

        With `everything`, yield all that have no receipt, and reset their backoff.
        """
        for sent in self._sent.values():
            if everything or now >= sent.due:
                sent.backoff = (
                    RESEND_AFTER if everything else min(2 * sent.backoff, RESEND_AT_LEAST_EVERY)
                )
                sent.due = now + sent.backoff
                yield sent.payload

    def confirm(self, receipt: Receipt) -> list[Rejection]:
        """Forget the messages that a receipt names, and return its rejections of those."""
        for name in receipt.accepted + receipt.duplicate:
            self._sent.pop(name, None)
        return [each for each in receipt.rejected if self._sent.pop(each.id or "", None)]

    def _queue(self, reward: Reward, values: list[float]) -> Reward:
        """Queue and return a copy of the reward that has an id, and these values."""
        compact: Any = array("d", values)  # It takes a quarter of a list's memory.
        message = replace(reward, id=reward.id or next(self._ids), values=compact)
        self._waiting.append(message)
        self._bytes += MESSAGE_BYTES
        return message

    def _may_overtake(self, message: Reward) -> bool:
        """Return whether the message is a correction that must wait for an earlier receipt.

        The reward that it replaces, or another correction of that reward, may have been lost. That
        message would then be resent, and arrive after this one.
        """
        replaces = message.replaces
        return replaces is not None and (
            replaces in self._sent or any(sent.replaces == replaces for sent in self._sent.values())
        )


def _payload(message: Reward) -> bytes:
    """Encode the fields of a queued message that are set."""
    fields = asdict(message) | {"values": list(message.values) or None}
    return encode({k: v for k, v in fields.items() if v is not None and v is not False})
