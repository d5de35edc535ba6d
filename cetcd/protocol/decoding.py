"""Decodes JSON messages. Any bytes at all give either a message or a refusal with its reason.

This module undoes the ways in which senders spell values in JSON, such as "0.5" for a number or 17
for an id. It also holds the rules that only a message has: that it names its set, has either
`value` or `values`, and is for at most MOST_VALUES plays. The other rules are `checked_reward`'s.
"""

from __future__ import annotations

import re
from typing import Any

from cetcd.errors import InputError
from cetcd.problem.context import read_context
from cetcd.problem.items import LONGEST_ID
from cetcd.protocol.messages import Ask, Rejection
from cetcd.protocol.names import NAME, NAME_RULE
from cetcd.protocol.payload import parse, salvage_id
from cetcd.protocol.reward import MOST_VALUES, Reward, checked_reward, finite_floats
from cetcd.protocol.stream import Stream

_DECIMAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


def read_reward(payload: bytes) -> Reward | Rejection:
    """A reward in the form of docs/messages.md."""
    try:
        fields = read_object(payload)
    except InputError as error:
        return _rejection(salvage_id(payload), error)
    try:
        return _reward(fields, names_its_set=True)
    except InputError as error:
        return _rejection(fields.get("id"), error)


def read_streamed(payload: bytes, stream: Stream) -> Reward | Rejection:
    """A reward in somebody else's form: a bare number, or an object with the stream's paths."""
    fields: dict[str, Any] = {}
    try:
        message = parse(payload)
        if not isinstance(message, dict):
            return checked_reward({"values": _number(message)})
        fields = stream.fields_of(message)
        if fields["value"] is None:
            raise InputError(f"there is no field {stream.value}")
        if isinstance(fields["value"], list):
            fields["values"] = fields.pop("value")
        return _reward(fields, names_its_set=bool(stream.decision or stream.items))
    except InputError as error:
        return _rejection(fields.get("id"), error)


def read_ask(payload: bytes) -> Ask | Rejection:
    """An ask. A faulty one that names its client is returned with the fault, to be answered so."""
    client = name = None
    try:
        fields = read_object(payload)
        if not NAME.fullmatch(named := read_text(fields.get("client"), "client") or ""):
            raise InputError(f"an ask must name its client; {NAME_RULE}")
        client = named
        name = read_text(fields.get("id"), "id")
        plays = _plays(fields, "plays") or 1
        context = read_context(fields.get("context"))
        return Ask(client, name, plays, cancel=_switch(fields, "cancel"), context=context)
    except InputError as error:
        # Under its id, the refusal of an ask could be taken for that of a reward.
        return Ask(client, name, 0, str(error)) if client else Rejection(None, str(error))


def read_object(payload: bytes) -> dict[str, Any]:
    """The fields of a JSON object, or else InputError."""
    if not isinstance(message := parse(payload), dict):
        raise InputError("the message must be a JSON object")
    return message


def read_text(value: object, field: str) -> str | None:
    """An id or a name, which may be spelled as a whole number. None if it is absent or empty."""
    if value is None or value == "":
        return None
    if type(value) not in (str, int):
        raise InputError(f"{field} must be text or a whole number")
    if len(text := str(value)) > LONGEST_ID:
        raise InputError(f"{field} is longer than {LONGEST_ID} characters")
    return text


def _reward(sent: dict[str, Any], *, names_its_set: bool) -> Reward:
    """Validate a reward's JSON fields. Those that need no respelling are passed on as they are."""
    fields = sent.copy()
    fields["id"] = read_text(sent.get("id"), "id")
    fields["decision"] = read_text(sent.get("decision"), "decision")
    fields["replaces"] = read_text(sent.get("replaces"), "replaces")
    fields["failed"] = "failed" in sent and _switch(sent, "failed")
    if names_its_set:
        is_fallback = bool(fields["decision"] or fields["replaces"])
        fields["items"] = _items(sent.get("items"), is_fallback=is_fallback)
    value = sent.get("value")
    values = sent.get("values")
    may_lack_value = fields["replaces"] or fields["failed"] or sent.get("unasked")
    if not (may_lack_value and value is None and values is None):
        fields["values"] = _values(value, values)
    if isinstance(sent.get("mean_of"), str):
        fields["mean_of"] = _number(sent["mean_of"])
    if "unasked" in sent:
        fields["unasked"] = _plays(sent, "unasked")
    return checked_reward(fields)


def _rejection(name: object, error: InputError) -> Rejection:
    """A refusal under the message's id, if that is valid."""
    try:
        return Rejection(read_text(name, "id"), str(error))
    except InputError:
        return Rejection(None, str(error))


def _switch(fields: dict[str, Any], field: str) -> bool:
    if (value := fields.get(field)) not in (None, True, False, "true", "false"):
        raise InputError(f"{field} must be true or false")
    return value in (True, "true")


def _plays(fields: dict[str, Any], field: str) -> int | None:
    if (value := fields.get(field)) is None:
        return None
    if (count := _number(value)) % 1 or not 1 <= count <= MOST_VALUES:
        raise InputError(f"{field} must be a whole number from 1 to {MOST_VALUES:,}")
    return int(count)


def _items(items: object, *, is_fallback: bool) -> list[str] | None:
    """The ids of the set that was played. A faulty list that is only a fallback is ignored."""
    if items is None and is_fallback:
        return None
    try:
        if items is None:
            raise InputError("name the decision, or else the items that were played")
        if not isinstance(items, list):
            raise InputError("items must be a list of item ids")
        return [read_text(item, "an item") or "" for item in items]
    except InputError:
        if is_fallback:
            return None
        raise


def _values(value: object, values: object) -> float | list[float]:
    if (value is None) == (values is None):
        raise InputError("give either value or values")
    if values is None:
        return _number(value)
    if not isinstance(values, list) or not 1 <= len(values) <= MOST_VALUES:
        raise InputError(f"values must be a list of 1 to {MOST_VALUES:,} numbers")
    return finite_floats(values) or [_number(each) for each in values]


def _number(value: object) -> float:
    if isinstance(value, str) and len(value) < 100 and _DECIMAL.fullmatch(value):
        value = float(value)
    if not isinstance(value, (int, float)) or not abs(value) < 1e308:
        raise InputError(f"the value {value!r:.40} is not a finite number")
    return float(value)
