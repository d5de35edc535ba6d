"""Reads what users publish. Any bytes at all give either a message or a refusal with its reason."""

from __future__ import annotations

import math
import re
from typing import Any

from cetcd.campaign.arguments import checked_mean_of
from cetcd.campaign.changes import Change, action_named
from cetcd.campaign.messages import MOST_VALUES, Ask, ChangeMessage, Rejection, Reward
from cetcd.campaign.settings import NAME, NAME_RULE, Stream
from cetcd.errors import InputError
from cetcd.files.items import typed_features
from cetcd.mqtt.payload import parse, salvage_id
from cetcd.problem.context import read_context
from cetcd.problem.items import LONGEST_ID
from cetcd.settings.changes import with_value

_DECIMAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


def read_reward(payload: bytes) -> Reward | Rejection:
    try:
        fields = _object(parse(payload))
    except InputError as error:
        return _refuse(salvage_id(payload), error)
    try:
        name, decision = _text(fields.get("id"), "id"), _text(fields.get("decision"), "decision")
        replaces, failed = _text(fields.get("replaces"), "replaces"), _switch(fields, "failed")
        value, values = fields.get("value"), fields.get("values")
        mean_of, unasked = fields.get("mean_of"), fields.get("unasked")
        needs_none = (replaces or failed or unasked) and value is None and values is None
        return Reward(
            name,
            items=_items_beside(decision or replaces, fields.get("items")),
            values=[] if needs_none else _values(value, values),
            decision=decision,
            mean_of=checked_mean_of(_number(mean_of) if isinstance(mean_of, str) else mean_of),
            replaces=replaces,
            failed=failed,
            unasked=None if unasked is None else _plays(unasked, "unasked"),
        )
    except InputError as error:
        return _refuse(fields.get("id"), error)


def read_streamed(payload: bytes, stream: Stream) -> Reward | Rejection:
    """A message in someone else's form."""
    name = None
    try:
        message = parse(payload)
        if not isinstance(message, dict):
            return Reward(None, [_number(message)], None, None)
        name = _text(_follow(message, stream.id), "id")
        if (value := _follow(message, stream.value)) is None:
            raise InputError(f"there is no field {stream.value}")
        values = _values(None, value) if isinstance(value, list) else [_number(value)]
        decision = _text(_follow(message, stream.decision), "decision")
        if not (stream.decision or stream.items):
            return Reward(name, values, None, None)
        items = _items_beside(decision, _follow(message, stream.items))
        return Reward(name, values, decision, items)
    except InputError as error:
        return _refuse(name, error)


def read_ask(payload: bytes) -> Ask | Rejection:
    client = name = None
    try:
        fields = _object(parse(payload))
        if not NAME.fullmatch(wanted := _text(fields.get("client"), "client") or ""):
            raise InputError(f"an ask must name its client; {NAME_RULE}")
        client, plays = wanted, fields.get("plays")
        name = _text(fields.get("id"), "id")
        count = 1 if plays is None else _plays(plays, "plays")
        context = read_context(fields.get("context"))
        return Ask(client, name, count, cancel=_switch(fields, "cancel"), context=context)
    except InputError as error:
        # Under its id, the refusal of an ask could be taken for that of a reward.
        return Ask(client, name, 0, str(error)) if client else Rejection(None, str(error))


def read_change(payload: bytes) -> ChangeMessage:
    name = None
    try:
        fields = _object(parse(payload))
        name, value = _text(fields.get("id"), "id"), fields.get("value")
        item, label, group = (_text(fields.get(key), key) for key in ("item", "label", "group"))
        action = action_named(fields.get("action"))
        features = typed_features(fields.get("features") or {})
        change = Change(action, item, label=label or "", group=group or "", features=features)
        return ChangeMessage(name, with_value(change, value))
    except InputError as error:
        return ChangeMessage(name, None, str(error))


def _refuse(name: object, error: InputError) -> Rejection:
    try:
        return Rejection(_text(name, "id"), str(error))
    except InputError:
        return Rejection(None, str(error))


def _object(message: object) -> dict[str, Any]:
    if not isinstance(message, dict):
        raise InputError("the message must be a JSON object")
    return message


def _follow(message: Any, path: str | None) -> Any:
    """The value at a path such as order.total, or None."""
    if path is None or path in message:
        return message.get(path)
    for key in path.split("."):
        message = message.get(key) if isinstance(message, dict) else None
    return message


def _text(value: object, field: str) -> str | None:
    if value is None or value == "":
        return None
    if type(value) not in (str, int):
        raise InputError(f"{field} must be text or a whole number")
    if len(text := str(value)) > LONGEST_ID:
        raise InputError(f"{field} is longer than {LONGEST_ID} characters")
    return text


def _switch(fields: dict[str, Any], field: str) -> bool:
    if (value := fields.get(field)) not in (None, True, False, "true", "false"):
        raise InputError(f"{field} must be true or false")
    return value in (True, "true")


def _plays(value: object, field: str) -> int:
    if (count := _number(value)) % 1 or not 1 <= count <= MOST_VALUES:
        raise InputError(f"{field} must be a whole number from 1 to {MOST_VALUES:,}")
    return int(count)


def _items_beside(name: str | None, items: object) -> list[str] | None:
    """Beside a name for the play they are only a fallback, and are not refused."""
    try:
        return _items(items)
    except InputError:
        if name is None:
            raise
        return None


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
