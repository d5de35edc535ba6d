"""Changes to a running campaign. Its settings today are its first ones with each change applied.

No change renumbers an item, so all that was learned keeps its meaning.
"""

from __future__ import annotations

from decimal import Decimal
from itertools import zip_longest
from typing import Literal, TypeAlias, get_args

import msgspec
from msgspec.structs import replace

from cetcd.campaign.settings import Settings
from cetcd.errors import InputError
from cetcd.files.table import title_key
from cetcd.formatting import from_to
from cetcd.problem.constraint import Constraint
from cetcd.problem.features import with_features
from cetcd.problem.items import Item, Items, valid_id

Action: TypeAlias = Literal[
    "add", "retire", "suspend", "restore", "reprice", "pin", "unpin",
    "budget", "k", "horizon", "reward-range", "pause", "resume", "import",
]  # fmt: skip
ON_ITEMS = ("add", "retire", "suspend", "restore", "reprice", "pin", "unpin")
KINDS = {"budget": ("budget",), "k": ("size", "groups")}
NEEDS_VALUE = ("reprice", "budget", "k", "horizon", "import")


class Change(msgspec.Struct, frozen=True, omit_defaults=True):
    """`value` is the cost, budget, k or horizon; for an import, the number of rewards."""

    action: Action
    item: str | None = None
    value: Decimal | None = None
    label: str = ""
    group: str = ""
    reward_range: tuple[float, float] | None = None
    features: dict[str, float | str] = {}

    def __str__(self) -> str:
        words = self.action, self.item, self.value, self.reward_range and from_to(self.reward_range)
        return " ".join(str(word) for word in words if word is not None)


class Amendments(msgspec.Struct, frozen=True):
    """What the first so many `changes` have made of the settings, so that they need not be kept.

    `items` are those that were added or repriced, by their numbers.
    """

    changes: int
    items: dict[int, Item]
    constraint: Constraint
    horizon: int | None
    reward_range: tuple[float, float]
    retired: Items
    suspended: Items
    pinned: Items
    paused: bool
    imported: int

    @classmethod
    def between(cls, first: Settings, today: Settings, changes: int) -> Amendments:
        pairs = enumerate(zip_longest(first.items, today.items))
        items = {number: new for number, (old, new) in pairs if new is not old}
        return cls(changes, items, *(getattr(today, name) for name in cls.__struct_fields__[2:]))

    def applied_to(self, first: Settings) -> Settings:
        amended = with_features([*self.items.values()], (*first.items, *first.renewed))
        items = tuple(
            (dict(enumerate(first.items)) | dict(zip(self.items, amended, strict=True))).values()
        )
        others = {name: getattr(self, name) for name in self.__struct_fields__[2:]}
        return replace(first, items=items, **others)


def action_named(word: object) -> Action:
    """An action that users may ask for."""
    actions: list[Action] = [action for action in get_args(Action) if action != "import"]
    if word not in actions:
        raise InputError(f"{word!r:.40} is no change; choose from {', '.join(actions)}")
    return actions[actions.index(word)]


def changed(settings: Settings, change: Change) -> Settings:
    """The settings after a change, or InputError if it makes no sense for them."""
    action, value = change.action, change.value
    if (change.item is not None) != (action in ON_ITEMS):
        raise InputError(f"{action} {'needs an' if action in ON_ITEMS else 'takes no'} item")
    if action != "add" and (value is not None) != (action in NEEDS_VALUE):
        raise InputError(f"{action} {'needs a' if action in NEEDS_VALUE else 'takes no'} value")
    if change.features and action != "add":
        raise InputError(f"{action} takes no features; to alter those, resume with the new --items")
    match action:
        case "pause" | "resume":
            return replace(settings, paused=action == "pause")
        case "budget" | "k" if settings.constraint.kind not in KINDS[action]:
            raise InputError(f"this campaign has {settings.constraint}, so {action} does not apply")
        case "budget":
            return replace(settings, constraint=Constraint(budget=value))
        case "k":
            limits = settings.constraint.group_limits
            return replace(settings, constraint=Constraint(k=_whole(change), group_limits=limits))
        case "horizon":
            return replace(settings, horizon=_whole(change))
        case "reward-range":
            return _widened(settings, change.reward_range)
        case "import":
            return replace(settings, imported=settings.imported + _whole(change))
        case "add":
            return _added(settings, change)
        case _:
            return _item_changed(settings, change)


def _widened(settings: Settings, wanted: tuple[float, float] | None) -> Settings:
    """A narrower range could leave out rewards that have been counted."""
    if wanted is None:
        raise InputError("reward-range needs a value: LOW,HIGH or any")
    widened, (low, high) = replace(settings, reward_range=wanted), settings.reward_range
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
    item, constraint = Item(name, cost, change.label, change.group, features), settings.constraint
    if item.group and item.group not in constraint.group_limits and settings.per_group:
        limits = constraint.group_limits | {item.group: settings.per_group}
        constraint = replace(constraint, group_limits=limits)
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


def _whole(change: Change) -> int:
    value = change.value
    if value is None or not value.is_finite() or not 1 <= value <= 10**15 or value % 1:
        raise InputError(f"the {change.action} must be a whole number from 1 to 1e15")
    return int(value)
