"""Compares what the user gave again with the campaign that is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from cetcd.campaign.changes import Change, changed
from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.problem.features import feature_names, with_features
from cetcd.problem.items import Item
from cetcd.settings.building import given_constraint, given_fields
from cetcd.settings.configuration import Configuration
from cetcd.settings.declared import SETTINGS, flag_of

# With `per_group`, the limits that it gives today are compared as part of the constraint.
ADJUSTABLE = {
    "stream",
    "per_group",
    *(name for name, setting in SETTINGS.items() if setting.adjustable),
}
CHANGEABLE = {"items", "constraint", "horizon"}


@dataclass(frozen=True)
class Wanted:
    """A campaign's `settings` as the user wants them, and what the stored one needs for that."""

    settings: Settings
    is_new: bool = False
    adjustments: Mapping[str, Any] = field(default_factory=dict)
    widening: Change | None = None


def compare(config: Configuration, registry: Registry, first: Settings, today: Settings) -> Wanted:
    given = given_fields(config, registry) | given_constraint(config, first.items)
    reward_range = given.pop("reward_range", first.reward_range)
    check_agreement(given, first, today)
    adjustments = {k: v for k, v in given.items() if k in ADJUSTABLE and v != getattr(today, k)}
    settings, widening = replace(today, **adjustments), None
    if "items" in given and feature_names(given["items"]):  # This month's sales replace last's.
        settings = replace(settings, items=with_features(today.items, given["items"]))
        settings.check(registry)
        if settings.items != today.items:
            adjustments["items"] = with_features(first.items, given["items"])
            adjustments["renewed"] = settings.items[len(first.items) :]
    if reward_range not in (first.reward_range, today.reward_range):
        settings = changed(settings, widening := Change("reward-range", reward_range=reward_range))
    settings.check_rewards()
    return Wanted(settings, False, adjustments, widening)


def check_agreement(given: Mapping[str, Any], first: Settings, today: Settings) -> None:
    """Each setting must be as it was at first, or as changes have made it."""
    kept = tuple(item for n, item in enumerate(today.items) if n not in today.retired)
    limits = replace(today.constraint, group_limits=first.constraint.group_limits)
    versions = first, today, replace(today, items=kept, constraint=limits)
    differences = {
        name: _difference(name, getattr(today, name), wanted)
        for name, wanted in given.items()
        if name not in ADJUSTABLE
        and all(_difference(name, getattr(version, name), wanted) for version in versions)
    }
    if differences:
        changing = (
            " alter it as `cetcd change --help` shows," if differences.keys() <= CHANGEABLE else ""
        )
        raise InputError(
            f"the stored campaign {first.name!r} differs: {'; '.join(differences.values())}. "
            f"Leave that out to resume it,{changing} or start anew with another --name or --state"
        )


def _difference(name: str, stored: Any, wanted: Any) -> str:
    if name == "items":
        return _item_difference(stored, wanted)
    if stored == wanted:
        return ""
    if name == "constraint":
        return f"it has {stored}, not {wanted}"
    flag = flag_of({"options": "option", "simulation": "environment"}.get(name, name))
    if name == "context":
        stored, wanted = ", ".join(stored) or None, ", ".join(wanted)
    if isinstance(stored, bool):
        return f"it was made {'with' if stored else 'without'} {flag}"
    return f"its {flag} is {'not set' if stored is None else stored}, not {wanted}"


def _item_difference(stored: Sequence[Item], wanted: Sequence[Item]) -> str:
    """The first difference that matters. Order, labels and features do not."""
    known = {item.id: item for item in stored}
    for item in wanted:
        old = known.pop(item.id, None)
        if old is None:
            return f"it has no item {item.id!r}"
        if old.cost != item.cost:
            return f"its item {item.id!r} costs {old.cost}, not {item.cost}"
        if old.group != item.group:
            return f"its item {item.id!r} is in the group {old.group!r}, not {item.group!r}"
    return f"it also has the item {next(iter(known))!r}" if known else ""
