"""Compares what the user gave again with the campaign that is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from cetcd.campaign.config.changes import changed
from cetcd.campaign.config.settings import Settings
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.problem.constraint import Constraint
from cetcd.problem.features import feature_names, with_features
from cetcd.problem.items import Item, group_key, groups_of
from cetcd.protocol.change import Change
from cetcd.settings.building import given_fields, given_rules
from cetcd.settings.configuration import Configuration
from cetcd.settings.declared import SETTINGS, flag_of

# With `per_group`, the limits that it gives today are compared as part of the constraint.
ADJUSTABLE = {
    "stream",
    "per_group",
    *(name for name, setting in SETTINGS.items() if setting.adjustable),
}
CHANGEABLE = {"items", "constraint", "horizon", "plugin"}


@dataclass(frozen=True)
class Wanted:
    """The settings that the user wants a campaign to have, and how to bring the store in line.

    A campaign that `is_new` must be created. A stored one needs the `adjustments`, which are new
    values of its settings by name, and the change `widening` if its reward range is to grow.
    """

    settings: Settings
    is_new: bool = False
    adjustments: Mapping[str, Any] = field(default_factory=dict)
    widening: Change | None = None


def compare(config: Configuration, registry: Registry, first: Settings, today: Settings) -> Wanted:
    """Return what resuming a campaign with this configuration needs, or raise InputError.

    `first` is the stored campaign's settings before any change, and `today` is those after them
    all.
    """
    given = given_fields(config, registry)
    given["constraint"] = given_rules(config, today.items)
    reward_range = given.pop("reward_range", first.reward_range)
    check_agreement(given, first, today)
    if given.get("per_group") == first.per_group:  # That must not undo a change of it.
        given.pop("per_group", None)
    adjustments = {k: v for k, v in given.items() if k in ADJUSTABLE and v != getattr(today, k)}
    settings = replace(today, **adjustments)
    widening = None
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
    """Raise InputError if a given setting that is not adjustable contradicts the campaign.

    A setting may match either the campaign's first settings or its current ones.
    """
    kept = tuple(item for n, item in enumerate(today.items) if n not in today.retired)
    versions = first, today, replace(today, items=kept)
    differences = {
        name: _difference(name, today, wanted)
        for name, wanted in given.items()
        if name not in ADJUSTABLE
        and name != "constraint"
        and all(_difference(name, version, wanted) for version in versions)
    }
    rules = given.get("constraint", {})
    if others := {n: r for n, r in rules.items() if not (_has(first, n, r) or _has(today, n, r))}:
        differences["constraint"] = _rule_difference(today.constraint, others)
    if differences:
        changing = (
            " alter it as `cetcd change --help` shows," if differences.keys() <= CHANGEABLE else ""
        )
        raise InputError(
            f"the stored campaign {first.name!r} differs: {'; '.join(differences.values())}. "
            f"Leave that out to resume it,{changing} or start anew with another --name or --state"
        )


def _has(settings: Settings, name: str, rule: object) -> bool:
    """Whether the constraint's field `name` equals `rule`.

    Limits for groups that these settings lack are ignored, since --per-group also gives limits to
    groups that were added later.
    """
    if name == "group_limits" and isinstance(rule, dict):
        rule = {group: rule[group] for group in groups_of(settings.items) if group in rule} or rule
    return bool(getattr(settings.constraint, name) == rule)


def _rule_difference(stored: Constraint, rules: Mapping[str, Any]) -> str:
    """Describe how the stored constraint differs from one with these `rules`."""
    if odd := set(rules.get("conflicts", stored.conflicts)) ^ set(stored.conflicts):
        has = "also has the" if min(odd) in stored.conflicts else "has no"
        return f"it {has} --conflict {','.join(min(odd)):.200}"
    return f"it has {stored}, not {replace(stored, **rules)}"


def _difference(name: str, settings: Settings, wanted: Any) -> str:
    """Describe how a stored setting differs from the wanted value, or return "" if it does not."""
    stored: Any = settings.algorithm if name == "plugin" else getattr(settings, name)
    if name == "items":
        return _item_difference(stored, wanted)
    if stored == wanted:
        return ""
    flag = flag_of({"options": "option", "simulation": "environment"}.get(name, name))
    if name in ("context", "incumbent"):
        stored = ", ".join(stored or ()) or None
        wanted = ", ".join(wanted)
    if isinstance(stored, bool):
        return f"it was made {'with' if stored else 'without'} {flag}"
    return f"its {flag} is {'not set' if stored is None else stored}, not {wanted}"


def _item_difference(stored: Sequence[Item], wanted: Sequence[Item]) -> str:
    """Describe the first difference in ids, costs or groups, or return "" if there is none."""
    known = {item.id: item for item in stored}
    for item in wanted:
        old = known.pop(item.id, None)
        if old is None:
            return f"it has no item {item.id!r}"
        if old.cost != item.cost:
            return f"its item {item.id!r} costs {old.cost}, not {item.cost}"
        if group_key(old.group) != group_key(item.group):
            return f"its item {item.id!r} is in the group {old.group!r}, not {item.group!r}"
    return f"it also has the item {next(iter(known))!r}" if known else ""
