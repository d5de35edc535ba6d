"""A client's rewards, from when they are reported until a receipt names them. No I/O.

Rewards for one decision are gathered into a batch for as long as they have not been sent. Once a
message has been sent it never changes, so it can be sent again under the same id.
"""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from cetcd.campaign.messages import Receipt, Rejection

BATCH = 1000
WINDOW = 200
RESEND_AFTER = 1.0


class _Message(msgspec.Struct):
    id: str
    decision: str
    values: list[float]


@dataclass
class _Sent:
    payload: bytes
    at: float


class Outbox:
    def __init__(self) -> None:
        self._waiting: deque[_Message] = deque()
        self._open: dict[str, _Message] = {}
        self._sent: dict[str, _Sent] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def awaits(self, name: str) -> bool:
        return name in self._sent

    def add(self, decision: str, values: list[float], name: str | None) -> None:
        if name is not None:
            self._waiting.append(_Message(name, decision, values))
            return
        for start in range(0, len(values), BATCH):
            some, batch = values[start : start + BATCH], self._open.get(decision)
            if batch and len(batch.values) + len(some) <= BATCH:
                batch.values += some
            else:
                self._open[decision] = _Message(secrets.token_hex(12), decision, some)
                self._waiting.append(self._open[decision])

    def fresh(self, now: float) -> Iterator[bytes]:
        """The messages to send for the first time."""
        while self._waiting and len(self._sent) < WINDOW:
            message = self._waiting.popleft()
            if self._open.get(message.decision) is message:
                del self._open[message.decision]
            sent = self._sent.setdefault(message.id, _Sent(msgspec.json.encode(message), now))
            yield sent.payload

    def overdue(self, now: float, *, everything: bool = False) -> Iterator[bytes]:
        """The messages to send again."""
        for sent in self._sent.values():
            if everything or now - sent.at >= RESEND_AFTER:
                sent.at = now
                yield sent.payload

    def confirm(self, receipt: Receipt) -> list[Rejection]:
        """Take what a receipt names off the list, and return those of ours that it rejects."""
        for name in receipt.accepted + receipt.duplicate:
            self._sent.pop(name, None)
        return [each for each in receipt.rejected if self._sent.pop(each.id or "", None)]
