"""Interleaves trials with plays of the leader, so that both meet the same level: section 3.5."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator

from cetcd.problem.items import Items
from cetcd.strategies.guided.model.diffusion import DIFFUSION_RATES


def turn_length(diffusion_index: int) -> int:
    """Return the number of plays in which the level moves by the standard error of their mean.

    A steady level is treated as the slowest moving one.
    """
    return int(DIFFUSION_RATES[diffusion_index or 1] ** -0.5)


def in_turns(trials: dict[Items, int], leader: Items, turn: int) -> Iterator[dict[Items, int]]:
    """Yield rounds in which the leader is played first, and then the trials share `turn` plays.

    The leader is their common control, so it gets their plays over the root of their number. A
    last round has the leader alone. Any plays of the leader among the `trials` are ignored.
    """
    waiting = deque((items, plays) for items, plays in trials.items() if items != leader)
    leader_plays = 1
    while waiting:
        shared: Counter[Items] = Counter()
        while waiting and (room := turn - shared.total()):
            items, plays = waiting.popleft()
            shared[items] += min(plays, room)
            if plays > room:
                waiting.append((items, plays - room))
        leader_plays = math.ceil(shared.total() / math.sqrt(len(shared)))
        yield {leader: leader_plays, **shared}
    yield {leader: leader_plays}
