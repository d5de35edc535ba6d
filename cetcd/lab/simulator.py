"""Plays a world against a daemon, as any user would: over MQTT, knowing only the messages."""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from cetcd.errors import CetcdError
from cetcd.mqtt.client import Client
from cetcd.mqtt.messages import Decision
from cetcd.plugin.specs import World
from cetcd.problem import Items

BATCH = 1000
MOST_UNCONFIRMED = 8


class Simulator:
    """`world` numbers its items as the campaign does. `played` counts the plays of each set."""

    def __init__(self, client: Client, world: World, seed: int) -> None:
        self.played: Counter[Items] = Counter()
        self._client, self._world = client, world
        self._rng = np.random.default_rng([seed, 1])

    async def run(
        self, plays: int | None, rate: float | None, advance: Callable[[int], None] = lambda _: None
    ) -> None:
        """Make so many plays, or else play to the horizon, and wait for their receipts."""
        client, done, due = self._client, None, time.monotonic()
        description, status = await client.introduction()
        self._numbers = {item.id: number for number, item in enumerate(description.items)}
        self._range = description.reward_range
        if plays is None and status.horizon:
            plays = max(0, status.horizon - status.rewards)
        batch = BATCH if rate is None else min(BATCH, max(1, int(rate / 20)))
        while plays is None or plays > 0:
            decision = await self._next(done)
            left = decision.plays if plays is None else min(decision.plays, plays)
            while left and client.decision == decision:
                size = min(left, batch)
                await self._play(decision, size)
                advance(size)
                left, plays = left - size, None if plays is None else plays - size
                if rate:
                    due = max(due + size / rate, time.monotonic())
                    await asyncio.sleep(due - time.monotonic())
            done = decision
        await client.until(lambda: not client.unconfirmed)

    async def _next(self, done: Decision | None) -> Decision:
        client = self._client
        await client.until(
            lambda: client.decision != done or (client.status and client.status.error)
        )
        if client.decision is None or client.decision == done:
            raise CetcdError(f"the campaign has stopped: {client.status and client.status.error}")
        return client.decision

    async def _play(self, decision: Decision, plays: int) -> None:
        items = frozenset(self._numbers[name] for name in decision.items)
        low, high = self._range
        shares = await asyncio.to_thread(self._world.sample, items, plays, self._rng)
        self._client.report(decision, np.clip(low + (high - low) * shares, low, high).tolist())
        self.played[items] += plays
        await self._client.until(lambda: len(self._client.unconfirmed) < MOST_UNCONFIRMED)
