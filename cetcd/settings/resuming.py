"""Compares what the user gave again with the campaign that is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.problem.items import Item
from cetcd.settings.building import given_constraint, given_fields
from cetcd.settings.configuration import Configuration
from cetcd.settings.declared import SETTINGS

ADJUSTABLE = {"stream", *(name for name, setting in SETTINGS.items() if setting.adjustable)}


def resumed_settings(
    config: Configuration, registry: Registry, first: Settings, today: Settings
) -> Settings:
    given = given_fields(config, registry) | given_constraint(config, first.items)
    return resumed_with(given, first, today)


def resumed_with(given: Mapping[str, Any], first: Settings, today: Settings) -> Settings:
    """The first settings under the given ones, which must agree with them or with those that
    changes have led to."""
    kept = tuple(item for n, item in enumerate(today.items) if n not in today.retired)
    versions = first, today, replace(today, items=kept)
    differences = [
        difference
        for name, wanted in given.items()
        if name not in ADJUSTABLE
        and all(_difference(name, getattr(version, name), wanted) for version in versions)
        and (difference := _difference(name, getattr(today, name), wanted))
    ]
    if differences:
        raise InputError(
            f"the stored campaign {first.name!r} differs: {'; '.join(differences)}. "
            "Give the stored settings to resume it, `cetcd change` it, or use another --state"
        )
    return replace(first, **{name: given[name] for name in ADJUSTABLE & given.keys()})


def _difference(name: str, stored: Any, wanted: Any) -> str | None:
    if name == "items":
        return _item_difference(stored, wanted)
    if stored == wanted:
        return None
    if name == "constraint":
        return f"it has {stored}, not {wanted}"
    return (
        f"its {name.replace('_', ' ')} is {'not set' if stored is None else stored}, not {wanted}"
    )


def _item_difference(stored: Sequence[Item], wanted: Sequence[Item]) -> str | None:
    """The first difference that matters. Order and labels do not."""
    known = {item.id: item for item in stored}
    for item in wanted:
        old = known.pop(item.id, None)
        if old is None:
            return f"it has no item {item.id!r}"
        if old.cost != item.cost:
            return f"its item {item.id!r} costs {old.cost}, not {item.cost}"
        if old.group != item.group:
            return f"its item {item.id!r} is in the group {old.group!r}, not {item.group!r}"
    return f"it also has the item {next(iter(known))!r}" if known else None
