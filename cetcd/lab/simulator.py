"""Plays a world against a daemon as any user would: over MQTT, through the client."""

from __future__ import annotations

import asyncio
import math
import secrets
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cetcd.errors import CetcdError
from cetcd.lab.worlds import at_levels, daily_levels, without_best_item
from cetcd.mqtt.client import AsyncClient
from cetcd.mqtt.outbox import BATCH
from cetcd.plugin.specs import World
from cetcd.problem.context import Context
from cetcd.problem.items import Items
from cetcd.protocol.messages import Decision
from cetcd.protocol.reward import Reward
from cetcd.strategies.rounds import is_bounded

MOST_UNCONFIRMED = 100
VISITOR_BATCHES = 500  # A batch from one segment is at most 1/500 of the plays so far, plus one.


@dataclass(frozen=True)
class Conditions:
    """How the simulated users and their network behave.

    Attributes:
        rate: The most plays a second.
        workers: How many players play at once.
        delay: How many plays late each reward is reported.
        loss: The share of the rewards that are never reported.
        duplication: The share of the rewards that are reported twice.
        change_at: The number of plays after which the best single item stops earning anything.
        day: The number of plays in a day, over which all rewards rise and fall with the hour.
    """

    rate: float = math.inf
    workers: int = 1
    delay: int = 0
    loss: float = 0.0
    duplication: float = 0.0
    change_at: int | None = None
    day: int | None = None


class Simulator(AsyncClient):
    """A client that plays by itself. Unlike a live one, it waits while the daemon is away."""

    @property
    def item_ids(self) -> list[str]:
        assert self._problem
        return [item.id for item in self._problem.items]

    @property
    def context_fields(self) -> list[str]:
        assert self._status
        return self._status.context

    @property
    def plays_left(self) -> int | None:
        assert self._status
        status = self._status
        return status.horizon and max(0, status.horizon + status.imported - status.rewards)

    async def play(
        self,
        world: World,
        rewards: int | None,
        conditions: Conditions,
        seed: int,
        advance: Callable[[int], None] = lambda _: None,
    ) -> Counter[Items]:
        """Play until so many rewards have their receipts, and count the plays of each set.

        The world numbers its items as the campaign does.
        """
        known = {field for segment in world.segments for field in segment.context}
        if unknown := set(self.context_fields) - known:
            there = ", ".join(sorted(known)) or "none"
            warnings.warn(
                f"this world's visitors have no {min(unknown)}; they have: {there}", stacklevel=1
            )
        run = _Run(self, world, math.inf if rewards is None else rewards, conditions, seed, advance)
        async with asyncio.TaskGroup() as workers:
            for _ in range(conditions.workers):
                workers.create_task(run.work())
        await run.deliver(keep=0)
        await self._until(lambda: not self._outbox, None)
        return run.played

    async def next_plays(self, most: int, context: Context, *, alone: bool) -> tuple[Decision, int]:
        """Wait for the daemon, and return a decision with the number of plays to make of it.

        A player that is `alone` follows the published decision; any other asks for its own.
        """
        await self._until(
            lambda: len(self._outbox) < MOST_UNCONFIRMED and not self._unreachable, None
        )
        if alone:
            self._send()
            await self._until(
                lambda: self._unplayed > 0 or (self._status and self._status.error), None
            )
        if self._status and self._status.error:
            raise CetcdError(f"the campaign has stopped: {self._status.error}")
        if alone:
            return await self.decision(), int(min(most, self._unplayed))
        decision = await self.ask(most, context=context)
        return decision, decision.plays

    async def report_twice(self, decision: Decision, values: list[float]) -> None:
        await self.report(decision, values, id=(name := secrets.token_hex(12)))
        self._outbox.add(Reward(name, values, decision.id, decision.items))

    def rescaled(self, shares: list[float]) -> list[float]:
        """Map a world's rewards, from 0 to 1 with 1 the best, to the campaign's range and goal."""
        assert self._problem
        low, high = self._problem.reward_range
        if not is_bounded((low, high)):
            low = min(max(low, 0), high - 1)
            high = low + 1
        if self._problem.minimize:
            shares = [1 - share for share in shares]
        return [min(high, low + (high - low) * share) for share in shares]


class _Run:
    """The state that the workers of one call of `Simulator.play` share."""

    def __init__(
        self,
        client: Simulator,
        world: World,
        rewards: float,
        conditions: Conditions,
        seed: int,
        advance: Callable[[int], None],
    ) -> None:
        self.played: Counter[Items] = Counter()
        self._client = client
        self._world = world
        self._conditions = conditions
        self._left = rewards
        self._advance = advance
        self._numbers = {name: number for number, name in enumerate(client.item_ids)}
        self._rng = np.random.default_rng([seed, 1])
        self._delayed: deque[tuple[Decision, list[float]]] = deque()
        self._due = time.monotonic()
        self._change_at = conditions.change_at

    async def work(self) -> None:
        """Play as one worker until no rewards are left to send."""
        conditions = self._conditions
        # One prompt, reliable player can follow the published decision, and in batches.
        prompt = (conditions.workers, conditions.delay, conditions.loss) == (1, 0, 0)
        fields = self._client.context_fields if self._world.segments else []
        while self._left > 0:
            most = max(1, int(min(BATCH, self._left, conditions.rate / 20)))
            context, world = self._visitors(fields)
            if fields or not prompt:
                most = min(most, 1 + prompt * self.played.total() // VISITOR_BATCHES)
            decision, plays = await self._client.next_plays(
                most, context, alone=prompt and not fields
            )
            if self._left <= 0:
                return
            # An item that was added after the world was built earns nothing in it.
            items = frozenset(
                self._numbers[name] for name in decision.items if name in self._numbers
            )
            rewards = world.sample(items, plays, self._rng)
            if conditions.day:
                levels = daily_levels(self.played.total(), plays, conditions.day)
                rewards = at_levels(rewards, levels, self._rng)
            values = self._client.rescaled(rewards.tolist())
            self.played[items] += plays
            if self._rng.random() >= conditions.loss:
                self._left -= plays
                self._advance(plays)
                self._delayed.append((decision, values))
                await self.deliver(keep=conditions.delay)
            self._due = max(self._due + plays / conditions.rate, time.monotonic())
            await asyncio.sleep(self._due - time.monotonic())

    def _visitors(self, fields: list[str]) -> tuple[Context, World]:
        """Draw the next visitors' segment, and return its context in these fields and its world.

        This also applies the change of the world, once that is due.
        """
        if self._change_at is not None and self.played.total() >= self._change_at:
            self._world = without_best_item(self._world)
            self._change_at = None
        if not fields:
            return {}, self._world
        shares = np.array([segment.share for segment in self._world.segments])
        segment = self._world.segments[self._rng.choice(len(shares), p=shares / shares.sum())]
        return {field: segment.context.get(field, "") for field in fields}, segment.world

    async def deliver(self, keep: int) -> None:
        """Report the delayed rewards, oldest first, until only `keep` reports are left."""
        while len(self._delayed) > keep:
            decision, values = self._delayed.popleft()
            if self._rng.random() < self._conditions.duplication:
                await self._client.report_twice(decision, values)
            else:
                await self._client.report(decision, values)
