"""Applies a change to a campaign's settings. Today's settings are the first with each applied.

No change renumbers an item, so all that was learned keeps its meaning.
"""

from __future__ import annotations

from decimal import Decimal

from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings
from cetcd.errors import InputError
from cetcd.files.header import title_key
from cetcd.formatting import from_to
from cetcd.problem.constraint import Constraint
from cetcd.problem.items import Item, group_named, groups_of, spelled_as, valid_id
from cetcd.protocol.change import NEEDS_VALUE, ON_CONFLICTS, ON_GROUPS, ON_ITEMS, ON_LIMITS, Change


def changed(settings: Settings, change: Change) -> Settings:
    """The settings after a change, or InputError if it makes no sense for them."""
    action = change.action
    if (change.item is not None) != (action in ON_ITEMS):
        raise InputError(f"{action} {'needs an' if action in ON_ITEMS else 'takes no'} item")
    if action != "add" and bool(change.worded_value) != (action in NEEDS_VALUE):
        raise InputError(f"{action} {'needs a' if action in NEEDS_VALUE else 'takes no'} value")
    if change.features and action != "add":
        raise InputError(f"{action} takes no features; to alter those, resume with the new --items")
    match action:
        case "pause" | "resume":
            return replace(settings, paused=action == "pause")
        case _ if action in ON_LIMITS:
            return _limit_changed(settings, change)
        case _ if action in ON_CONFLICTS:
            return _conflicts_changed(settings, change)
        case "plugin":
            same = change.plugin == settings.algorithm
            return replace(settings, plugin=change.plugin, options=settings.options if same else {})
        case "horizon":
            return replace(settings, horizon=_whole(change))
        case "reward-range" if change.reward_range:
            return _widened(settings, change.reward_range)
        case "import":
            return replace(settings, imported=settings.imported + _whole(change))
        case "add":
            return _added(settings, change)
        case _:
            return _item_changed(settings, change)


def _limit_changed(settings: Settings, change: Change) -> Settings:
    rules = settings.constraint
    groups = groups_of(settings.items)
    if change.action == "budget":
        return replace(settings, constraint=replace(rules, budget=change.value))
    if change.action in ON_GROUPS:
        change = replace(change, group=group_named(change.group, groups, change.action))
    count = None if change.off else _whole(change, least=int(change.action in ("k", "per-group")))
    match change.action:
        case "k":
            rules = replace(rules, k=count)
        case "min-items":
            rules = replace(rules, min_items=count or 0)
        case "group-min":
            rules = replace(rules, group_minimums=rules.group_minimums | {change.group: count or 0})
        case "group-limit":
            rules = _with_limits(rules, [change.group], count)
        case _ if not groups:
            raise InputError("per-group needs items that have groups")
        case _:  # A group with a limit of its own keeps that.
            usual = [
                group for group in groups if rules.group_limits.get(group) == settings.per_group
            ]
            settings = replace(settings, per_group=count)
            rules = _with_limits(rules, usual, count)
    return replace(settings, constraint=rules)


def _with_limits(rules: Constraint, groups: list[str], most: int | None) -> Constraint:
    """The rules with this limit for each of the groups. None removes their limits."""
    limits = rules.group_limits | dict.fromkeys(groups, most)
    return replace(rules, group_limits={g: n for g, n in limits.items() if n is not None})


def _conflicts_changed(settings: Settings, change: Change) -> Settings:
    conflicts = set(settings.constraint.conflicts)
    if change.action == "conflict":
        conflicts.add(change.ids)
    elif change.ids in conflicts:
        conflicts.remove(change.ids)
    else:
        near = "; ".join(",".join(ids) for ids in sorted(conflicts) if set(ids) & set(change.ids))
        there = f"; there are: {near:.200}" if near else ""
        raise InputError(f"there is no conflict of just {change.worded_value:.200}{there}")
    return replace(settings, constraint=replace(settings.constraint, conflicts=tuple(conflicts)))


def _widened(settings: Settings, wanted: tuple[float, float]) -> Settings:
    """The settings with a wider reward range. A narrower one could exclude counted rewards."""
    widened = replace(settings, reward_range=wanted)
    low, high = settings.reward_range
    if wanted[0] > low or wanted[1] < high:
        raise InputError(
            f"the --reward-range of {settings.name!r} is {from_to(settings.reward_range)}, and can "
            "only be widened; keep it, or start anew with another --name or --state"
        )
    return widened


def _added(settings: Settings, change: Change) -> Settings:
    name = valid_id(change.item)
    if any(item.id == name for item in settings.items):
        raise InputError(f"there is an item {name!r} already; reprice or restore it")
    if change.value is None and settings.constraint.budget is not None:
        raise InputError("add needs the item's cost")
    cost = Decimal(1) if change.value is None else change.value
    known = {title_key(name): name for name in settings.feature_names}
    features: dict[str, float | str] = dict.fromkeys(known.values(), "")
    for title, value in change.features.items():
        if title_key(title) not in known:
            there = ", ".join(known.values()) or "none"
            raise InputError(f"no item has the feature {title!r:.80}; there are: {there}")
        features[known[title_key(title)]] = value
    group = change.group
    constraint = settings.constraint
    if alike := spelled_as(group, groups_of(settings.items)):
        group = alike
    elif group and settings.per_group:
        constraint = _with_limits(constraint, [group], settings.per_group)
    item = Item(name, cost, change.label, group, features)
    return replace(settings, items=(*settings.items, item), constraint=constraint)


def _item_changed(settings: Settings, change: Change) -> Settings:
    numbers = (number for number, item in enumerate(settings.items) if item.id == change.item)
    if (number := next(numbers, None)) is None:
        raise InputError(f"unknown item {change.item!r:.80}")
    one = frozenset({number})
    if one <= settings.retired and change.action != "retire":
        raise InputError(f"{change.item!r} has been retired; only a suspended item can come back")
    match change.action:
        case "retire":
            return replace(settings, retired=settings.retired | one, pinned=settings.pinned - one)
        case "suspend":
            return replace(
                settings, suspended=settings.suspended | one, pinned=settings.pinned - one
            )
        case "restore":
            return replace(settings, suspended=settings.suspended - one)
        case "pin":
            return replace(
                settings, pinned=settings.pinned | one, suspended=settings.suspended - one
            )
        case "unpin":
            return replace(settings, pinned=settings.pinned - one)
        case _:
            items = list(settings.items)
            items[number] = replace(items[number], cost=change.value)
            return replace(settings, items=tuple(items))


def _whole(change: Change, least: int = 1) -> int:
    """The change's value as a whole number, or else InputError."""
    value = change.value
    if value is None or not value.is_finite() or not least <= value <= 10**15 or value % 1:
        raise InputError(f"the {change.action} must be a whole number from {least} to 1e15")
    return int(value)
