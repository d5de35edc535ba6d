"""Parses any bytes as JSON within the limits, or raises an InputError that says why not."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from itertools import accumulate
from typing import Any

import msgspec

from cetcd.errors import InputError

MOST_BYTES = 1 << 20
DEEPEST = 32

_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_STRING_OR_NAN = re.compile(_STRING + rb"|-?(NaN|Infinity)", re.DOTALL)
_NOT_BRACKETS = re.compile(_STRING + rb'|[^"\[\]{}]+', re.DOTALL)
_ID = re.compile(rb'"id"\s*:\s*(%b|\d+)' % _STRING)
_json = msgspec.json.Decoder(float_hook=float)


def parse(payload: bytes) -> Any:
    if len(payload) > MOST_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {MOST_BYTES:,}")
    if payload.count(b"[") + payload.count(b"{") > DEEPEST:
        steps = (1 if bracket in b"[{" else -1 for bracket in _NOT_BRACKETS.sub(b"", payload))
        if any(depth > DEEPEST for depth in accumulate(steps)):
            raise InputError(f"the message is nested more than {DEEPEST} deep")
    text = payload.removeprefix(codecs.BOM_UTF8)
    try:
        try:
            return _json.decode(text)
        except msgspec.DecodeError:
            # Python and others write NaN bare. It may be in a field that is of no interest.
            quoted = _STRING_OR_NAN.sub(lambda m: b'"%b"' % m[0] if m[1] else m[0], text)
            return _json.decode(quoted)
    except ValueError as error:
        raise InputError(f"not JSON: {error}") from None


def salvage_id(payload: bytes) -> object:
    """The id near either end of a message that cannot be parsed, so that its sender can give up."""
    with suppress(ValueError):
        if found := _ID.search(payload[:1000]) or _ID.search(payload[-1000:]):
            return _json.decode(found[1])
    return None
