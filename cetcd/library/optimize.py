"""A whole campaign in one call, for a function that can be called."""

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
    """Find the best set by calling `measure(ids)` so many times. Its results may be noisy.

    `items` and the keywords are those of `Campaign`. With a `state`, each result is on disk before
    the next call, and the same `optimize` goes on where Ctrl-C or an exception stopped it. `plays`
    counts those of earlier runs too, so raise it to go on after the end.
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
    assert best
    return best


class _Optimization(Campaign):
    """Its plays are a new campaign's horizon, and contradict no stored one's."""

    def __init__(self, plays: int, items: ItemSource | None, **keywords: Unpack[Keywords]) -> None:
        self._plays, self._if_new = plays, {"horizon": plays}
        super().__init__(items, **keywords)

    def extend(self) -> None:
        self._send(Request(change=Change("horizon", value=Decimal(self._plays))))


def _one_reward(result: object, ids: list[str]) -> float:
    try:
        [reward] = checked_values(result)
    except (InputError, ValueError):
        raise InputError(
            f"the function must return one finite number, but gave {result!r:.60} for {braces(ids)}"
        ) from None
    return reward
