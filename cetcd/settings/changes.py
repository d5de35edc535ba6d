"""Reads a change, from the shell or a message. Its value is written as the setting's would be."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from cetcd.campaign.changes import ON_CONFLICTS, ON_GROUPS, ON_LIMITS, Action, Change
from cetcd.errors import InputError
from cetcd.problem.items import exact, valid_id
from cetcd.settings.configuration import read_entry, read_ids


def with_value(change: Change, value: object) -> Change:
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
    if isinstance(value, Mapping) and len(value) == 1:
        [(group, value)] = value.items()
    else:
        group, _, value = (part.strip() for part in str(value).rpartition("="))
    if not group:
        raise InputError(f"{action} needs a group and a number, like web=1")
    return valid_id(group, "a group"), value
