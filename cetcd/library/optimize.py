"""`optimize`, which runs a whole campaign on a Python function in one call."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import SupportsFloat, Unpack

from cetcd.campaign.reporting.estimates import Estimate
from cetcd.errors import InputError
from cetcd.formatting import braces
from cetcd.library.campaign import Campaign, ItemSource
from cetcd.library.interrupts import CtrlC
from cetcd.progress import progress
from cetcd.protocol.change import Change
from cetcd.protocol.reward import checked_values
from cetcd.settings.configuration import read_entry
from cetcd.settings.declared import Keywords
from cetcd.store.requests import Request


def optimize(
    measure: Callable[[list[str]], SupportsFloat],
    items: ItemSource | None = None,
    *,
    plays: int,
    **keywords: Unpack[Keywords],
) -> Estimate:
    """Find the set of items for which a noisy function is highest on average.

    With the keyword `state`, each result is on disk before the next call of `measure`, and the same
    call of `optimize` goes on where Ctrl-C or an exception stopped it. An exception from `measure`
    is passed on unchanged. A terminal gets a progress bar.

    Args:
        measure: A function that takes the ids of a set, as a list, and returns one reward.
        items: The items to pick from, in any form that `Campaign` takes.
        plays: How many times to call `measure` in all. Calls in earlier runs on the same `state`
            count too, so raise it to go on after the end.
        **keywords: The keywords of `Campaign`, except `context`. With `minimize=True`, a lower
            result is better.

    Returns:
        The best set that was found, with its estimated mean reward.

    Raises:
        InputError: An argument is invalid, `measure` returned something other than one finite
            number within the reward range, or a change has ruled out every set that was measured
            and no plays are left.
        PluginError: The algorithm failed.

    Example:
        >>> worth = {"banner": 1.0, "coupon": 2.0, "podcast": 9.0}
        >>> def measure(ids):
        ...     return sum(worth[each] for each in ids)
        >>> cetcd.optimize(measure, list(worth), k=1, plays=40).items
        ['podcast']
    """
    if not callable(measure):
        raise InputError(f"optimize takes the function to measure first, not {measure!r:.60}")
    if keywords.get("context"):
        raise InputError("optimize has no way to be told a context; use a Campaign and its `ask`")
    plays = read_entry("horizon", plays, "plays")
    with _Optimization(plays, items, **keywords) as campaign:
        status = campaign.status()
        if status.horizon and status.horizon < plays:
            campaign.extend()
        done = status.rewards - status.imported
        with progress("Optimizing", plays) as advance, CtrlC() as ctrl_c:
            advance(done)
            for _ in range(done, plays):
                decision = ctrl_c.allowed_in(campaign.decision)
                result = ctrl_c.allowed_in(measure, list(decision.items))
                campaign.report(decision, _one_reward(result, decision.items))
                advance(1)
        best = campaign.best()
    if not best:
        raise InputError(
            f"no set that keeps today's rules has been measured; raise `plays` above {done:,}"
        )
    return best


class _Optimization(Campaign):
    """A campaign that, if it is new, has `plays` as its horizon. A stored one keeps its own."""

    def __init__(self, plays: int, items: ItemSource | None, **keywords: Unpack[Keywords]) -> None:
        self._plays = plays
        self._if_new = {"horizon": plays}
        super().__init__(items, **keywords)

    def extend(self) -> None:
        """Raise the stored campaign's horizon to `plays`."""
        self._send(Request(change=Change("horizon", value=Decimal(self._plays))))


def _one_reward(result: object, ids: list[str]) -> float:
    try:
        [reward] = checked_values(result)
    except (InputError, ValueError):
        raise InputError(
            f"the function must return one finite number, but gave {result!r:.60} for {braces(ids)}"
        ) from None
    return reward
