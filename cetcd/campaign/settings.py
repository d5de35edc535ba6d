"""What a campaign is: checked once when it is made, and compared when it is resumed."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec

from cetcd.catalogue import Catalogue
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import PATIENCE, choose_solver
from cetcd.problem import Constraint, Item, Items
from cetcd.strategies.guided.strategy import MOST_ITEMS
from cetcd.strategies.learner import STRATEGIES
from cetcd.strategies.rounds import Baseline, Task
from cetcd.strategies.schedule import obstacle

DEFAULT_NAME = "default"
NAME = re.compile(r"\w[\w.-]{0,63}")
NAME_RULE = "use up to 64 letters, digits, '_', '-' and '.'"
_TOPIC_FILTER = re.compile(r"((\+|[^/+#\0]*)/)*([+#]|[^/+#\0]*)")
LONGEST_HORIZON = 10**15
WIDEST_REWARD = 1e100

# A restart may change these.
ADJUSTABLE = frozenset(
    {
        "clip",
        "plugin_timeout",
        "wait",
        "default_reward",
        "stream",
        "allow_changes",
        "keep",
        "incumbent_share",
        "half_life",
    }
)


class Simulation(msgspec.Struct, frozen=True):
    """The world in which rewards are simulated."""

    environment: str
    options: dict[str, str] = {}
    seed: int = 0


class Stream(msgspec.Struct, frozen=True):
    """A topic with rewards in someone else's form, and the paths of the fields that matter."""

    topic: str
    value: str = "value"
    id: str | None = None
    decision: str | None = None
    items: str | None = None

    def __post_init__(self) -> None:
        if not _TOPIC_FILTER.fullmatch(self.topic) or not 0 < len(self.topic) <= 1000:
            raise InputError(
                f"{self.topic!r:.80} is not an MQTT topic; + and # must be whole levels"
            )


class Settings(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    name: str = DEFAULT_NAME
    items: tuple[Item, ...]
    constraint: Constraint = Constraint()
    plugin: str = "greedy_max"
    options: dict[str, str] = {}
    strategy: str = "etc"
    horizon: int | None = None
    seed: int = 0
    reward_range: tuple[float, float] = (0.0, 1.0)
    clip: bool = False
    baseline: Baseline = None
    plugin_timeout: float = PATIENCE
    wait: float = 60.0
    default_reward: float | None = None
    stream: Stream | None = None
    allow_changes: bool = False
    keep: int | None = None
    half_life: int | None = None
    incumbent: tuple[str, ...] | None = None
    incumbent_share: float = 0.01
    simulation: Simulation | None = None

    # Only changes set these.
    retired: Items = frozenset()
    suspended: Items = frozenset()
    pinned: Items = frozenset()
    paused: bool = False
    imported: int = 0

    def __post_init__(self) -> None:
        low, high = self.reward_range
        if not NAME.fullmatch(self.name):
            raise InputError(f"{self.name!r:.80} cannot name a campaign; {NAME_RULE}")
        if self.strategy == "ogo":
            raise InputError("ogo keeps the budget only on average; only `cetcd compare` runs it")
        if self.strategy not in STRATEGIES:
            choices = " or ".join(STRATEGIES)
            raise InputError(f"a campaign cannot use the strategy {self.strategy!r}; use {choices}")
        if self.horizon is not None and not 1 <= self.horizon <= LONGEST_HORIZON:
            raise InputError(f"the horizon must be from 1 to 1e15 plays, but is {self.horizon}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be from 0 to 2^63, but is {self.seed}")
        if not -WIDEST_REWARD <= low < high <= WIDEST_REWARD:
            raise InputError(f"the reward range must go from low to high, not {low:g} to {high:g}")
        for what, value in (("baseline", self.baseline), ("default reward", self.default_reward)):
            if isinstance(value, float) and not low <= value <= high:
                raise InputError(f"the {what} {value:g} lies outside the reward range")
        if self.half_life is not None and (self.strategy != "guided" or self.half_life < 100):
            raise InputError("a half-life needs the strategy guided, and at least 100 plays")
        if not 0 <= self.incumbent_share <= 0.5:
            raise InputError("the incumbent's share of the plays must be from 0 to 0.5")
        if not 0 < self.plugin_timeout < 1e9:
            raise InputError("the plugin timeout must be from 0 to 1e9 seconds")

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.items, self.constraint, self.retired | self.suspended, self.pinned)

    def state_of(self, item: int) -> str:
        states = {"retired": self.retired, "suspended": self.suspended, "pinned": self.pinned}
        return next((state for state, items in states.items() if item in items), "active")

    def task(self, registry: Registry) -> Task:
        solver = choose_solver(
            registry, self.plugin, self.catalogue, self.options, self.plugin_timeout
        )
        end = self.horizon and self.horizon + self.imported  # Old logs use up none of the horizon.
        return Task(solver, end, self.seed, self.reward_range, self.baseline, self.half_life)

    def check(self, registry: Registry) -> None:
        """Refuse a campaign that could not be carried out, before a play is spent on it."""
        task = self.task(registry)
        if self.strategy == "etc" and (cause := obstacle(task.solver, self.horizon)):
            raise InputError(cause)
        if self.strategy == "guided" and len(self.items) > MOST_ITEMS:
            raise InputError(f"guided takes at most {MOST_ITEMS:,} items; shorten the list")

    def resumed_with(self, given: Mapping[str, Any], today: Settings) -> Settings:
        """These first settings under what the user gave again, which must agree with them or with
        those that changes have led to."""
        kept = tuple(item for n, item in enumerate(today.items) if n not in today.retired)
        versions = self, today, msgspec.structs.replace(today, items=kept)
        differences = [
            difference
            for name, wanted in given.items()
            if name not in ADJUSTABLE
            and all(_difference(name, getattr(version, name), wanted) for version in versions)
            and (difference := _difference(name, getattr(today, name), wanted))
        ]
        if differences:
            raise InputError(
                f"the stored campaign {self.name!r} differs: {'; '.join(differences)}. "
                "Give the stored settings to resume it, `cetcd change` it, or use another --state"
            )
        return msgspec.structs.replace(self, **{k: given[k] for k in ADJUSTABLE & given.keys()})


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
