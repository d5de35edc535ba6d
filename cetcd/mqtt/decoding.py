"""Reads what users publish. Any bytes at all give either a message or a `Rejection`."""

from __future__ import annotations

import codecs
import math
import re
from typing import Any

import msgspec

from cetcd.errors import InputError
from cetcd.mqtt.messages import Rejection
from cetcd.problem import LONGEST_ID

MOST_BYTES = 1 << 20
MOST_VALUES = 10_000

_DECIMAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_STRING_OR_NAN = re.compile(rb'"(?:[^"\\]|\\.)*+"?|-?(NaN|Infinity)', re.DOTALL)
_json = msgspec.json.Decoder(float_hook=float)


class Reward(msgspec.Struct, frozen=True):
    """Finite values, for either a decision or the items that were played."""

    id: str | None
    values: list[float]
    decision: str | None
    items: list[str] | None


def read_reward(payload: bytes) -> Reward | Rejection:
    name = None
    try:
        fields = _object(payload)
        name = _text(fields.get("id"), "id")
        decision = _text(fields.get("decision"), "decision")
        items = None if decision is not None else _items(fields.get("items"))
        return Reward(name, _values(fields.get("value"), fields.get("values")), decision, items)
    except InputError as error:
        return Rejection(name, str(error))


def _object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MOST_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {MOST_BYTES:,}")
    try:
        fields = _parse(payload.removeprefix(codecs.BOM_UTF8))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise InputError('the message must be a JSON object, like {"decision": "…", "value": 0.4}')
    return fields


def _parse(text: bytes) -> Any:
    try:
        return _json.decode(text)
    except msgspec.DecodeError:
        # Python and others write NaN bare. Read on, so that the refusal can carry the sender's id.
        return _json.decode(_STRING_OR_NAN.sub(lambda m: b'"%b"' % m[0] if m[1] else m[0], text))


def _text(value: object, field: str) -> str | None:
    if value is None or value == "":
        return None
    if type(value) not in (str, int):
        raise InputError(f"{field} must be text or a whole number")
    if len(text := str(value)) > LONGEST_ID:
        raise InputError(f"{field} is longer than {LONGEST_ID} characters")
    return text


def _items(items: object) -> list[str]:
    if items is None:
        raise InputError("name the decision, or else the items that were played")
    if not isinstance(items, list):
        raise InputError("items must be a list of item ids")
    return [_text(item, "an item") or "" for item in items]


def _values(value: object, values: object) -> list[float]:
    if (value is None) == (values is None):
        raise InputError("give either value or values")
    if values is None:
        return [_number(value)]
    if not isinstance(values, list) or not 1 <= len(values) <= MOST_VALUES:
        raise InputError(f"values must be a list of 1 to {MOST_VALUES:,} numbers")
    if set(map(type, values)) == {float} and math.isfinite(sum(values)):
        return values
    return [_number(each) for each in values]


def _number(value: object) -> float:
    if isinstance(value, str) and len(value) < 100 and _DECIMAL.fullmatch(value):
        value = float(value)
    if not isinstance(value, int | float) or not abs(value) < 1e308:
        raise InputError(f"the value {value!r:.40} is not a finite number")
    return float(value)
