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
"""Marks a function of a plugin as one of cetcd's hooks. It is pluggy's decorator, with its options.

A function named `cetcd_algorithms` returns the plugin's `Algorithm`s, and one named
`cetcd_environments` returns its `Environment`s. Neither takes arguments. cetcd finds their module
through an entry point in the group `cetcd`, and reports the plugin as broken if a marked function
is for no known hook.

Example:
    >>> def build(n, rng): ...
    >>> @cetcd.hookimpl
    ... def cetcd_environments():
    ...     return [cetcd.Environment("lamps", build)]
    >>> [each.name for each in cetcd_environments()]
    ['lamps']
"""


@dataclass(frozen=True)
class Option:
    """A setting of a plugin, which reaches the plugin's functions as a keyword argument.

    Users set an algorithm's option with `--option NAME=VALUE`, and an environment's with
    `--world-option NAME=VALUE`.

    Attributes:
        name: The name of the option, and of the keyword argument.
        parse: A function from the user's text to the value. It raises ValueError to refuse the
            text, which the user sees as an `InputError`.
        default: The value if the user gives none. It does not go through `parse`.
        help: A description, which `cetcd plugins --json` shows.

    Example:
        >>> depth = cetcd.Option("depth", int, default=2, help="How many steps to look ahead.")
        >>> depth.parse("3")
        3
    """

    name: str
    parse: Callable[[str], Any]
    default: Any = None
    help: str = ""


@dataclass(frozen=True)
class Guarantee:
    """How good an algorithm's result is when its estimates are noisy.

    If no estimate is off by more than ε, the returned set is worth at least `alpha · optimum −
    delta · ε`. For a randomised algorithm, that holds in expectation. This is the (α, δ)-robust
    approximation of Nie et al., from which `etc` works out how long to explore.

    Attributes:
        alpha: The approximation ratio with exact values: above 0, and at most 1.
        delta: The loss for each unit of error in the estimates: finite, and not negative.
        queries: An upper bound on the distinct sets that the algorithm asks about; N in Nie et al.
        tight_queries: A closer bound, if one is known. It lets a short horizon spend more plays on
            each query.

    Raises:
        ValueError: `alpha` or `delta` is out of range, or `most_queries` is not above 0.

    Example:
        >>> guarantee = cetcd.Guarantee(alpha=1 / 2, delta=4, queries=40, tight_queries=34)
        >>> guarantee.most_queries
        34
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
        """The smaller of `queries` and, if it is given, `tight_queries`."""
        return min(self.queries, self.tight_queries or self.queries)


@dataclass(frozen=True)
class Algorithm:
    """An offline algorithm for maximising a set function, with its guarantee.

    Return it from a `cetcd_algorithms` hook, or pass it to `Campaign` as the keyword `plugin`. Its
    functions run in a separate process.

    Attributes:
        name: The name by which `--plugin` selects it.
        solve: A function `solve(problem, value, rng, **options)` that returns the indices of a set
            that fits. It gets a `Problem`, an `Oracle` and a numpy Generator, and must depend on
            nothing else, because it may be run again on recorded estimates.
        guarantee: A function `guarantee(problem, **options)` that returns a `Guarantee`.
        summary: One line for `cetcd plugins`.
        constraints: The values of `Constraint.kind` that it handles. By default these are all but
            "mixed" and "minimums".
        options: The options that both functions take as keyword arguments.
        monotone: Whether the guarantee assumes that adding an item never lowers the reward.

    Raises:
        ValueError: `constraints` is empty, or has an unknown kind.

    Example:
        >>> def solve(problem, value, rng):
        ...     worths = value.many({item} for item in range(problem.n))
        ...     return {worths.index(max(worths))}
        >>> def guarantee(problem):
        ...     return cetcd.Guarantee(alpha=1 / problem.max_size, delta=2, queries=problem.n)
        >>> single = cetcd.Algorithm("best_single", solve, guarantee, constraints=["size"])
        >>> with cetcd.Campaign(["banner", "coupon"], k=1, plugin=single) as campaign:
        ...     campaign.status().plugin
        'best_single'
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
    """Simulated rewards in [0, 1] for sets of items. A set is a frozenset of indices.

    Attributes:
        items: The items, in the order of their indices.
        sample: A function `sample(items, plays, rng)` that returns an array with one random reward
            for each play of the set. It must draw only from `rng`.
        mean: A function `mean(items)` that returns the expected reward of the set.
        constraint: The constraint that applies unless the user gives another.
        segments: The kinds of visitor of which the world is a mixture, if it has context.

    Example:
        >>> import numpy as np
        >>> def mean(items):
        ...     return 1 - 0.5 ** len(items)
        >>> def sample(items, plays, rng):
        ...     return (rng.random(plays) < mean(items)).astype(float)
        >>> world = cetcd.World([cetcd.Item("a"), cetcd.Item("b")], sample, mean)
        >>> world.mean(frozenset({0, 1}))
        0.75
        >>> world.sample(frozenset({0, 1}), 10, np.random.default_rng()).shape
        (10,)
    """

    items: Sequence[Item]
    sample: Callable[[Items, int, np.random.Generator], NDArray[np.float64]]
    mean: Callable[[Items], float]
    constraint: Constraint = field(default_factory=Constraint)
    segments: Sequence[Segment] = ()


@dataclass(frozen=True)
class Segment:
    """One kind of visitor in a `World`, with rewards of its own.

    Attributes:
        context: The context with which these visitors ask, like `{"device": "phone"}`.
        share: The share of the plays that come from these visitors.
        world: Their rewards. Only its `sample` and `mean` are used.

    Example:
        >>> def clicks(chance):
        ...     return cetcd.World(
        ...         items=(),
        ...         sample=lambda items, plays, rng: rng.binomial(1, chance, plays),
        ...         mean=lambda items: chance,
        ...     )
        >>> segments = [
        ...     cetcd.Segment({"device": "phone"}, 0.75, clicks(0.5)),
        ...     cetcd.Segment({"device": "desktop"}, 0.25, clicks(0.25)),
        ... ]
        >>> sum(each.share * each.world.mean(frozenset({0})) for each in segments)
        0.4375
    """

    context: Mapping[str, str]
    share: float
    world: World


@dataclass(frozen=True)
class Environment:
    """A named source of simulated worlds. Return it from a `cetcd_environments` hook.

    Attributes:
        name: The name by which `--environment` selects it.
        build: A function `build(n, rng, **options)` that returns a `World`, and draws only from
            `rng`. `n` is the number of items wanted, or None to leave that to the environment. A
            world that is read from the user's files has the files' items, whatever `n` is.
        summary: One line for `cetcd plugins`.
        options: The options that `build` takes as keyword arguments.

    Example:
        >>> import numpy as np
        >>> def build(n, rng):
        ...     items = [cetcd.Item(f"lamp-{number}") for number in range(n or 5)]
        ...     def mean(lit):
        ...         return len(lit) / len(items)
        ...     return cetcd.World(items, lambda lit, plays, rng: np.full(plays, mean(lit)), mean)
        >>> lamps = cetcd.Environment("lamps", build, summary="The share of lamps that are lit.")
        >>> cetcd.check(lamps)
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
