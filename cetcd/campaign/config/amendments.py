"""The sum of a campaign's changes, which a checkpoint stores in place of the changes themselves."""

from __future__ import annotations

from itertools import zip_longest

import msgspec
from msgspec import UNSET, UnsetType
from msgspec.structs import fields, replace

from cetcd.campaign.config.settings import Settings
from cetcd.problem.constraint import Constraint
from cetcd.problem.features import with_features
from cetcd.problem.items import Item, Items


class Amendments(msgspec.Struct, frozen=True):
    """What the first so many `changes` have made of the settings.

    `items` are those that were added or repriced, by their numbers. Each later field replaces the
    setting of the same name.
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
    # These are kept only once they differ, since a start may adjust the first settings' per_group.
    per_group: int | UnsetType | None = UNSET
    plugin: str | UnsetType | None = UNSET
    options: dict[str, str] | UnsetType = UNSET

    @classmethod
    def between(cls, first: Settings, today: Settings, changes: int) -> Amendments:
        """The amendments that turn the `first` settings into today's."""
        pairs = enumerate(zip_longest(first.items, today.items))
        items = {number: new for number, (old, new) in pairs if new is not old}
        others = {
            field.name: getattr(today, field.name)
            for field in fields(cls)[2:]
            if field.required or getattr(today, field.name) != getattr(first, field.name)
        }
        return cls(changes, items, **others)

    def applied_to(self, first: Settings) -> Settings:
        """The `first` settings, as they are after these amendments."""
        amended = with_features([*self.items.values()], (*first.items, *first.renewed))
        items = tuple(
            (dict(enumerate(first.items)) | dict(zip(self.items, amended, strict=True))).values()
        )
        others = {name: getattr(self, name) for name in self.__struct_fields__[2:]}
        return replace(first, items=items, **{k: v for k, v in others.items() if v is not UNSET})
