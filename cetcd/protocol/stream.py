"""Where to find a reward's fields in a message that has somebody else's form."""

from __future__ import annotations

import re
from typing import Any

import msgspec

from cetcd.errors import InputError

_TOPIC_FILTER = re.compile(r"((\+|[^/+#\0]*)/)*([+#]|[^/+#\0]*)")


class Stream(msgspec.Struct, frozen=True):
    """A `topic`, and for some fields of a reward a path such as order.total. It is stored."""

    topic: str
    value: str = "value"
    id: str | None = None
    decision: str | None = None
    items: str | None = None

    def __post_init__(self) -> None:
        if not _TOPIC_FILTER.fullmatch(self.topic) or not 0 < len(self.topic) <= 1000:
            raise InputError(
                f"{self.topic!r:.80} is not an MQTT topic; + and # must be whole levels"
            )

    def fields_of(self, message: dict[str, Any]) -> dict[str, Any]:
        """What the message has at each path, by the reward's name for it. None if it is absent."""
        paths = ((field, getattr(self, field)) for field in self.__struct_fields__[1:])
        return {field: _follow(message, path) for field, path in paths if path is not None}


def _follow(message: Any, path: str) -> Any:
    if path in message:  # A key may itself contain dots.
        return message[path]
    for key in path.split("."):
        message = message.get(key) if isinstance(message, dict) else None
    return message
