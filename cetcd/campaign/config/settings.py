"""What a campaign is, as it is stored. A `Settings` that exists makes sense."""

from __future__ import annotations

import math
from functools import cached_property

import msgspec

from cetcd import defaults
from cetcd.caching import unlocked_cache
from cetcd.errors import InputError
from cetcd.formatting import from_to, in_full
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import Solver, Unsuited, choose_solver, usual_algorithm
from cetcd.plugin.specs import World
from cetcd.plugin.world import build_world
from cetcd.problem.catalogue import Catalogue
from cetcd.problem.constraint import Constraint
from cetcd.problem.context import MOST_FIELDS, Segment, completed, segment_of
from cetcd.problem.features import check_features, feature_names
from cetcd.problem.items import Item, Items
from cetcd.protocol.names import NAME, NAME_RULE
from cetcd.protocol.reward import Combine
from cetcd.protocol.stream import Stream
from cetcd.strategies.learner import STRATEGIES
from cetcd.strategies.rounds import Baseline, Task, is_bounded
from cetcd.strategies.schedule import MINIMUMS_NEED, obstacle
from cetcd.strategies.strategy import Capabilities, Strategy

LONGEST_HORIZON = 10**15
FEW_SETS = 1000  # for exhaustive to be picked unasked


class Simulation(msgspec.Struct, frozen=True):
    """The world in which rewards are simulated."""

    environment: str
    options: dict[str, str] = {}
    seed: int = 0

    def world(self, registry: Registry, n: int | None = None) -> World:
        return build_world(registry.environment(self.environment), self.options, self.seed, n)


class Settings(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    name: str = defaults.NAME
    items: tuple[Item, ...]
    constraint: Constraint = Constraint()
    plugin: str | None = None  # if the user named one
    options: dict[str, str] = {}
    strategy: str = defaults.STRATEGY
    horizon: int | None = None
    seed: int = 0
    reward_range: tuple[float, float] = defaults.REWARD_RANGE
    minimize: bool = False
    clip: bool = False
    baseline: Baseline = None
    plugin_timeout: float = defaults.PLUGIN_TIMEOUT
    wait: float | None = None
    default_reward: float | None = None
    stream: Stream | None = None
    allow_changes: bool = False
    keep: int | None = None
    half_life: int | None = None
    incumbent: tuple[str, ...] | None = None
    incumbent_share: float | None = None
    simulation: Simulation | None = None
    combine: Combine | None = None
    per_group: int | None = None  # the limit for a group that a change brings
    former_topics: tuple[str, ...] = ()  # of streams, which a broker's session may still hold
    context: tuple[str, ...] = ()  # its fields
    renewed: tuple[Item, ...] = ()  # items that changes added, with newer features

    # Only changes set these.
    retired: Items = frozenset()
    suspended: Items = frozenset()
    pinned: Items = frozenset()
    paused: bool = False
    imported: int = 0

    def __post_init__(self) -> None:
        low, high = self.reward_range
        if not NAME.fullmatch(self.name):
            raise InputError(f"{self.name!r:.80} cannot name a campaign; for --name, {NAME_RULE}")
        if self.strategy == "ogo":
            raise InputError("ogo keeps the budget only on average; only `cetcd compare` runs it")
        if self.strategy not in STRATEGIES:
            choices = " or ".join(STRATEGIES)
            raise InputError(f"--strategy must be {choices}, but is {self.strategy!r:.80}")
        if self.horizon is not None and not 1 <= self.horizon <= LONGEST_HORIZON:
            raise InputError(f"--horizon must be from 1 to 1e15 plays, but is {self.horizon}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed must be from 0 to 2^63, but is {self.seed}")
        if not defaults.ANY_REWARD[0] <= low < high <= defaults.ANY_REWARD[1]:
            raise InputError(
                f"--reward-range must go from low to high, not {from_to(self.reward_range)}"
            )
        if not (self.capabilities.unbounded_rewards or is_bounded(self.reward_range)):
            raise InputError(
                f"{self.strategy} needs bounds on the rewards; give --reward-range LOW,HIGH, "
                "or start a campaign with --strategy guided, which needs none"
            )
        if self.half_life is not None and (not self.capabilities.half_life or self.half_life < 100):
            raise InputError("--half-life needs --strategy guided, and at least 100 plays")
        if self.context:
            self._check_context()
        if not 0 <= (self.incumbent_share or 0) <= 0.5:
            raise InputError("--incumbent-share must be from 0 to 0.5")
        if not 0 < self.plugin_timeout < 1e9:
            raise InputError("--plugin-timeout must be from 0 to 1e9 seconds")

    @unlocked_cache
    def catalogue(self) -> Catalogue:
        return Catalogue(self.items, self.constraint, self.retired | self.suspended, self.pinned)

    @property
    def algorithm(self) -> str:
        """The plugin's name: the one that the user named, or else the usual one for the rules."""
        partial_sets = self.capabilities.answers_from_model
        return self.plugin or usual_algorithm(self.catalogue, partial_sets=partial_sets)

    @property
    def capabilities(self) -> Capabilities:
        return STRATEGIES[self.strategy].capabilities

    @property
    def chosen_strategy(self) -> Strategy:
        """The strategy that is named, in its variant for context if the campaign has context."""
        named = STRATEGIES[self.strategy]
        return named.with_context if self.context and named.with_context else named

    @cached_property
    def feature_names(self) -> list[str]:
        return feature_names(self.items)

    @property
    def incumbent_items(self) -> Items | None:
        return None if self.incumbent is None else self.catalogue.numbers(self.incumbent)

    @property
    def span(self) -> float:
        """The width of the reward range."""
        return self.reward_range[1] - self.reward_range[0]

    def plays_left(self, plays: int) -> float:
        """The plays before the horizon, after so many. Imported plays do not count towards it."""
        return (self.horizon or math.inf) + self.imported - plays

    @cached_property
    def no_context(self) -> Segment:
        """The segment of a play that came with no context."""
        return segment_of(completed({}, self.context))

    def state_of(self, item: int) -> str:
        states = {"retired": self.retired, "suspended": self.suspended, "pinned": self.pinned}
        return next((state for state, items in states.items() if item in items), "active")

    def task(self, registry: Registry) -> Task:
        """What the strategy is given: the algorithm on today's problem, and the horizon."""
        solver = choose_solver(
            registry, self.algorithm, self.catalogue, self.options, self.plugin_timeout
        )
        end = self.horizon and self.horizon + self.imported  # Old logs use up none of the horizon.
        return Task(
            solver,
            end,
            self.seed,
            self.reward_range,
            self.baseline,
            self.half_life,
            self.minimize,
            self.incumbent_items,
        )

    def check(self, registry: Registry) -> None:
        """Refuse a campaign that could not be carried out, before a play is spent on it."""
        self.check_rewards()
        solver = self.task(registry).solver
        cause = obstacle(solver, self.horizon)  # It also runs the parsers.
        if self.capabilities.fixed_schedule and (cause := self.objection_to(solver) or cause):
            raise Unsuited(cause)
        if (most := self.capabilities.most_items) and len(self.items) > most:
            raise InputError(f"{self.strategy} takes at most {most:,} items; shorten the list")
        check_features(self.items)
        if self.feature_names and not (self.capabilities.features or self.simulation):
            raise InputError(
                f"{self.strategy} cannot learn from features; "
                "--feature-column needs --strategy guided"
            )

    def objection_to(self, solver: Solver) -> str | None:
        """Why a fixed schedule should not run this algorithm unless the user names it, or None."""
        if self.plugin or not self.catalogue.is_short or solver.guarantee.queries <= FEW_SETS:
            return None
        return (
            f"under a minimum etc plays every set, and there may be over {FEW_SETS:,}; "
            f"{MINIMUMS_NEED}"
        )

    def check_rewards(self) -> None:
        """Refuse a baseline or default reward that lies outside the range.

        Call this only on today's settings, since a change may have widened the first range.
        """
        low, high = self.reward_range
        for flag, value in (
            ("--baseline", self.baseline),
            ("--default-reward", self.default_reward),
        ):
            if isinstance(value, float) and not low <= value <= high:
                raise InputError(
                    f"{flag} {in_full(value)} lies outside --reward-range, "
                    f"which is {from_to(self.reward_range)}"
                )

    def _check_context(self) -> None:
        if not STRATEGIES[self.strategy].with_context:
            raise InputError(
                f"{self.strategy} plays one set for everyone; --context needs --strategy guided"
            )
        if len(self.context) > MOST_FIELDS:
            raise InputError(f"--context takes at most {MOST_FIELDS} fields")
        for field in self.context:
            if not NAME.fullmatch(field):
                raise InputError(f"{field!r:.80} cannot name a field of --context; {NAME_RULE}")


def out_of_range(value: float, reward_range: tuple[float, float]) -> str:
    """Why a reward is refused, and how to have such ones taken."""
    if not defaults.ANY_REWARD[0] <= value <= defaults.ANY_REWARD[1]:
        return f"the value {value} is out of the range -1e100 to 1e100 that any reward must keep"
    return (
        f"the value {in_full(value)} is out of the range {from_to(reward_range)}; widen "
        "--reward-range, or that of a stored campaign with `cetcd change reward-range LOW,HIGH`"
    )
