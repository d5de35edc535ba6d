"""What a strategy is made of, and how it declares what it can do.

Code outside this package asks a strategy's `Capabilities`, and does not go by its name.
"""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol

from cetcd.problem.items import Items
from cetcd.strategies.rounds import Revision, Task
from cetcd.strategies.tally import ByRound, Tallies, Tally


class Memory(Protocol):
    """All that a strategy keeps between rounds. It is a msgspec struct, and it is stored."""

    def learn(
        self, observations: Tallies, by_round: ByRound[Tally], pending: dict[Items, int]
    ) -> None:
        """Take in the rewards that have come since the strategy last chose a round.

        `by_round` repeats those of the `observations` whose round is known. `pending` counts the
        plays that have been handed out and have no reward yet.
        """

    def revise(self, revision: Revision) -> None:
        """Replace or remove rewards that were learned earlier and have been corrected since."""

    def note_change(self, *, opens_options: bool = False) -> None:
        """Drop whatever depended on the items, rules or horizon, which have been changed.

        A change `opens_options` if it may allow new sets, or has ruled out the leader.
        """

    def played(self) -> Tallies:
        """Return the rewards of every set that is remembered."""


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What the rest of the code may need to know about a strategy."""

    # It learns from the items' features.
    features: bool = False
    # It needs no bounds on the rewards.
    unbounded_rewards: bool = False
    # It can discount old rewards by a half-life.
    half_life: bool = False
    # It tells a moving level from the sets' own worth, so it wants each reward's round or time.
    moving_level: bool = False
    # It learns from every set that is reported, so no set may be dropped before it has seen it.
    learns_from_any_set: bool = False
    # It counts failed plays and outliers apart from the usual rewards, so it wants the extremes.
    screens_rewards: bool = False
    # It answers the algorithm's queries from a model, so a query may be a set that is not playable.
    answers_from_model: bool = False
    # It explores by C-ETC's schedule, and then commits. The schedule must fit the horizon.
    fixed_schedule: bool = False
    most_items: int | None = None
    # How it ranks sets. Status says this when a runner-up has a better mean than the leader.
    ranking_rule: str = ""


@dataclass(frozen=True)
class Strategy:
    """A coroutine function that chooses rounds for ever, and the type of its memory.

    `with_context` is the variant that runs a campaign with context, if the strategy has one.
    """

    run: Callable[[Task, Any], Coroutine[Any, None, NoReturn]]
    memory: type[Memory]
    capabilities: Capabilities = Capabilities()
    with_context: Strategy | None = None
