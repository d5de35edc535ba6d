"""The columns of an export. docs/campaigns.md explains each."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec


class Line(msgspec.Struct, frozen=True):
    time: str
    kind: str
    decision: str | None
    items: list[str]
    phase: str | None = None
    plays: int | None = None
    reward: float | None = None
    message: str | None = msgspec.field(default=None, name="cetcd_message")
    mark: str | None = None
    replaces: str | None = None
    played: str | None = None
    row: str | None = msgspec.field(default=None, name="cetcd_row")


def titles(context: Sequence[str] = ()) -> list[str]:
    """A line's, and then those of the fields of the context."""
    return [*Line.__struct_encode_fields__, *context]
