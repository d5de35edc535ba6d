"""The hooks that a plugin implements, and what it returns from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, get_args

import numpy as np
import pluggy
from numpy.typing import NDArray

from cetcd.problem.constraint import Constraint, ConstraintKind
from cetcd.problem.items import Item, Items

hookspec = pluggy.HookspecMarker("cetcd")
hookimpl = pluggy.HookimplMarker("cetcd")


@dataclass(frozen=True)
class Option:
    """A setting of a plugin, which reaches its functions as a keyword argument.

    `parse` turns the user's text into the value, and raises ValueError to refuse it.
    """

    name: str
    parse: Callable[[str], Any]
    default: Any = None
    help: str = ""


@dataclass(frozen=True)
class Guarantee:
    """If no estimate is off by more than ε, the answer is worth `alpha · optimum − delta · ε`.

    For an algorithm that draws on its rng, that is on average. `queries` bounds the distinct sets
    that it asks about; it is the paper's N. Where a closer count is known, `tight_queries` lets a
    short horizon spend more plays on each.
    """

    alpha: float
    delta: float
    queries: float
    tight_queries: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.alpha <= 1 and 0 <= self.delta < np.inf and self.most_queries > 0):
            raise ValueError(f"{self} needs 0 < alpha <= 1, a finite delta >= 0 and queries > 0")

    @property
    def most_queries(self) -> float:
        return min(self.queries, self.tight_queries or self.queries)


@dataclass(frozen=True)
class Algorithm:
    """An offline solver: `solve(problem, value, rng, **options)` returns a set that fits.

    `guarantee(problem, **options)` says how good that set is. `constraints` are the kinds that it
    handles; "mixed" and "minimums" only if it names them. `monotone` says that the guarantee needs
    rewards that no added item lowers.
    """

    name: str
    solve: Callable[..., Iterable[int]]
    guarantee: Callable[..., Guarantee]
    _: KW_ONLY
    summary: str = ""
    constraints: Sequence[ConstraintKind] = ("budget", "size", "groups", "none")
    options: Sequence[Option] = ()
    monotone: bool = True

    def __post_init__(self) -> None:
        kinds = get_args(ConstraintKind)
        if not self.constraints or not set(self.constraints) <= set(kinds):
            raise ValueError(f"constraints must be some of {kinds}, not {self.constraints!r}")


@dataclass(frozen=True)
class World:
    """Simulated rewards in [0, 1] for sets of `items`, which are known by their index.

    `sample(items, plays, rng)` draws one reward for each play, and `mean(items)` is what they
    average. `constraint` applies unless the user gives another. `segments` are the kinds of visitor
    that it is a mix of, if it has any.
    """

    items: Sequence[Item]
    sample: Callable[[Items, int, np.random.Generator], NDArray[np.float64]]
    mean: Callable[[Items], float]
    constraint: Constraint = field(default_factory=Constraint)
    segments: Sequence[Segment] = ()


@dataclass(frozen=True)
class Segment:
    """A `share` of a world's plays has this context. Only the rewards of their `world` are used."""

    context: Mapping[str, str]
    share: float
    world: World


@dataclass(frozen=True)
class Environment:
    """A source of simulated rewards: `build(n, rng, **options)` returns a `World`.

    `n` is the number of items wanted, or None to leave that to the environment. A world that is
    read from the user's files has the items that the files give, whatever `n` is.
    """

    name: str
    build: Callable[..., World]
    _: KW_ONLY
    summary: str = ""
    options: Sequence[Option] = ()


@hookspec
def cetcd_algorithms() -> Iterable[Algorithm]:
    """Return the algorithms that this plugin provides."""
    raise NotImplementedError


@hookspec
def cetcd_environments() -> Iterable[Environment]:
    """Return the environments that this plugin provides."""
    raise NotImplementedError
