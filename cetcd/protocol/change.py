"""A change that a user asks for in a running campaign. The journal stores it."""

from __future__ import annotations

from decimal import Decimal
from typing import Literal, TypeAlias, get_args

import msgspec

from cetcd.errors import InputError
from cetcd.formatting import from_to

Action: TypeAlias = Literal[
    "add", "retire", "suspend", "restore", "reprice", "pin", "unpin",
    "budget", "k", "min-items", "per-group", "group-limit", "group-min", "conflict", "unconflict",
    "plugin", "horizon", "reward-range", "pause", "resume", "import",
]  # fmt: skip
ON_ITEMS = ("add", "retire", "suspend", "restore", "reprice", "pin", "unpin")
ON_GROUPS = ("group-limit", "group-min")
ON_LIMITS = ("budget", "k", "min-items", "per-group", *ON_GROUPS)
ON_CONFLICTS = ("conflict", "unconflict")
ON_PAUSING = ("pause", "resume")  # These leave the problem as it is, so no plugin need judge them.
# These allow no set that was not allowed before.
OPEN_NOTHING = (
    "retire", "suspend", "pin", "conflict", "plugin", "horizon", "reward-range", "import",
)  # fmt: skip
NEEDS_VALUE = (*ON_LIMITS, *ON_CONFLICTS, "reprice", "plugin", "horizon", "reward-range", "import")


class Change(msgspec.Struct, frozen=True, omit_defaults=True):
    """`value` is a cost, a limit or the horizon; for an import, the number of rewards. A limit
    that is `off` has none. `ids` are those of a conflict."""

    action: Action
    item: str | None = None
    value: Decimal | None = None
    label: str = ""
    group: str = ""
    reward_range: tuple[float, float] | None = None
    features: dict[str, float | str] = {}
    off: bool = False
    ids: tuple[str, ...] = ()
    plugin: str | None = None

    @property
    def worded_value(self) -> str:
        """The change's value as a user would type it, or an empty text if it has none."""
        if self.reward_range:
            return from_to(self.reward_range)
        number = "off" if self.off else "" if self.value is None else str(self.value)
        group = f"{self.group}=" if number and self.action in ON_GROUPS else ""
        return group + number or ",".join(self.ids) or self.plugin or ""

    def __str__(self) -> str:
        return " ".join(filter(None, [self.action, self.item, self.worded_value]))


def action_named(word: object) -> Action:
    """The action with this name, if users may ask for it, or else InputError."""
    actions: list[Action] = [action for action in get_args(Action) if action != "import"]
    if word not in actions:
        raise InputError(f"{word!r:.40} is no change; choose from {', '.join(actions)}")
    return actions[actions.index(word)]
