"""Reads a change, from the shell or a message. Its value is written as the setting's would be."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from cetcd.errors import InputError
from cetcd.files.items import typed_features
from cetcd.problem.items import exact, valid_id
from cetcd.protocol.change import ON_CONFLICTS, ON_GROUPS, ON_LIMITS, Action, Change, action_named
from cetcd.protocol.decoding import read_object, read_text
from cetcd.protocol.messages import ChangeMessage
from cetcd.settings.configuration import read_entry, read_ids


def read_change(payload: bytes) -> ChangeMessage:
    """Decode a JSON message. If it is invalid, the result has the error in place of a change."""
    name = None
    try:
        fields = read_object(payload)
        name = read_text(fields.get("id"), "id")
        item, label, group = (read_text(fields.get(key), key) for key in ("item", "label", "group"))
        action = action_named(fields.get("action"))
        features = typed_features(fields.get("features") or {})
        change = Change(action, item, label=label or "", group=group or "", features=features)
        return ChangeMessage(name, with_value(change, fields.get("value")))
    except InputError as error:
        return ChangeMessage(name, None, str(error))


def with_value(change: Change, value: object) -> Change:
    """Return the change with `value` parsed into the field that its action uses."""
    action = change.action
    if value is None:
        return change
    if action == "reward-range":
        return replace(change, reward_range=read_entry("reward_range", value, "the value"))
    if action == "plugin":
        return replace(change, plugin=valid_id(value, "a plugin's name"))
    if action in ON_CONFLICTS:
        return replace(change, ids=tuple(map(valid_id, read_ids(value))))
    if action in ON_GROUPS and not change.group:
        group, value = _of_group(action, value)
        change = replace(change, group=group)
    if str(value).lower() == "off" and action in ON_LIMITS:
        return replace(change, off=True)
    return replace(change, value=exact(str(value)[:100], "the value"))


def _of_group(action: Action, value: object) -> tuple[str, object]:
    """Split a value like "web=1" or {"web": 1} into the group and the number."""
    if isinstance(value, Mapping) and len(value) == 1:
        [(group, value)] = value.items()
    else:
        group, _, value = (part.strip() for part in str(value).rpartition("="))
    if not group:
        raise InputError(f"{action} needs a group and a number, like web=1")
    return valid_id(group, "a group"), value
