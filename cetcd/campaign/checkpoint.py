"""A ledger as the bytes of a checkpoint, and back. tests/stored.txt lists the keys.

A checkpoint is one MessagePack map. The fields of the `INLINE` parts are keys of that map itself,
and every other part is a map under a key of its own.
"""

from __future__ import annotations

import msgspec
from msgspec.structs import astuple

from cetcd.campaign.ledger import Ledger
from cetcd.campaign.state.change_log import ChangeLog
from cetcd.campaign.state.observations import Observations
from cetcd.campaign.state.published import Published
from cetcd.campaign.state.rounds import CurrentRound
from cetcd.campaign.state.totals import Totals

INLINE: dict[str, type[msgspec.Struct]] = {
    "round": CurrentRound,
    "unseen": Observations,
    "published": Published,
    "change_log": ChangeLog,
}
UNSTORED = "traits"  # `Ledger.adopt` sets this field from the settings


def encode_ledger(ledger: Ledger) -> bytes:
    checkpoint = _by_key(ledger)
    for name in INLINE:
        del checkpoint[name]
        checkpoint |= _by_key(getattr(ledger, name))
    del checkpoint[UNSTORED]
    return msgspec.msgpack.encode(checkpoint)


def decode_ledger(checkpoint: bytes) -> Ledger:
    """The ledger in a checkpoint of any format. Each part reads its keys, and skips the others."""
    ledger = msgspec.msgpack.decode(checkpoint, type=Ledger)
    for name, kind in INLINE.items():
        setattr(ledger, name, msgspec.msgpack.decode(checkpoint, type=kind))
    if ledger.totals == Totals():  # Format 1 has the totals inline too.
        ledger.totals = msgspec.msgpack.decode(checkpoint, type=Totals)
    return ledger


def _by_key(part: msgspec.Struct) -> dict[str, object]:
    return dict(zip(part.__struct_encode_fields__, astuple(part), strict=True))
