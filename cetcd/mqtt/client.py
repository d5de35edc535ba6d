"""A user's side of a campaign, for asyncio: get a decision, report its reward."""

from __future__ import annotations

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Self

import msgspec
from msgspec.json import decode, encode
from msgspec.structs import replace

from cetcd import defaults
from cetcd.campaign.config.settings import out_of_range
from cetcd.campaign.reporting.estimates import Estimate
from cetcd.campaign.reporting.status import Status, best_in
from cetcd.campaign.state.segments import TOO_MANY
from cetcd.errors import CetcdError, InputError
from cetcd.formatting import counted
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connection import Connection
from cetcd.mqtt.limits import Limits
from cetcd.mqtt.link import Delivery
from cetcd.mqtt.outbox import MOST_BYTES, RESEND_AFTER, Outbox, is_numbered, numbered_ids
from cetcd.mqtt.topics import OFFLINE, Topics
from cetcd.problem.context import completed, read_context
from cetcd.protocol.arguments import reported_reward
from cetcd.protocol.messages import Answer, Decision, ProblemMessage, Receipt
from cetcd.protocol.reward import MOST_VALUES, Reward, checked_plays, checked_values

LINGER = 0.005
MOST_REASONS = 5

log = logging.getLogger("cetcd")


class AsyncClient:
    """A connection to one campaign, for use in `async with`.

    Rewards are batched, given ids, and sent again until each has a receipt. While the daemon is
    away, the last decision is served and rewards wait in memory. `timeout` is how many seconds to
    wait for the first decision on entering, for room in that memory, and for the last receipts.
    """

    def __init__(
        self,
        campaign: str = defaults.NAME,
        broker: str | Broker = defaults.BROKER,
        *,
        prefix: str = defaults.PREFIX,
        timeout: float = 30.0,
    ) -> None:
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._topics = topics = Topics(prefix, campaign)
        self._name, self._timeout = secrets.token_hex(8), timeout
        self._changed = asyncio.Event()
        heard = topics.receipt, topics.presence, topics.status, topics.problem, topics.decision
        subscriptions = [topics.answer(self._name), *heard]
        self._connection = Connection(
            self._broker, subscriptions, self._receive, self._changed.set, log.warning
        )
        self._rejections, self._reasons = 0, list[str]()
        self._answers: dict[str, asyncio.Future[Answer]] = {}
        self._sending: asyncio.TimerHandle | None = None
        self._daemon_online = False
        self._status: Status | None = None
        self._status_behind = False  # whether rewards of ours have been accepted since it came
        self._problem: ProblemMessage | None = None
        self._limits: Limits | None = None
        self._decision: Decision | None = None
        self._unplayed = 0.0  # plays of that decision that this client has yet to report

    async def __aenter__(self) -> Self:
        # Not before: forks of one client must not come to have the same ids.
        self._outbox, self._requests, self._unasked = Outbox(), numbered_ids(), numbered_ids()
        self._tasks = [asyncio.create_task(job) for job in (self._connection.run(), self._resend())]
        self._tasks[0].add_done_callback(lambda _: self._changed.set())
        try:
            if not await self._until(self._introduced, self._timeout):
                if self._status and not self._problem:
                    raise InputError(
                        f"{self._topics.problem} has not come; check the broker's ACL, and in the "
                        "daemon's log whether that message is too large for the broker"
                    )
                raise InputError(
                    f"found no campaign under {self._topics.base}/ on {self._broker.url}; "
                    "check the broker and the name, and that the daemon has started"
                )
        except BaseException:
            await self._close()
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            await self.flush(
                min(self._timeout, 1) if kind is asyncio.CancelledError else self._timeout
            )
        except CetcdError as error:
            if kind is None:
                raise
            log.warning("%s", error)
        finally:
            await self._close()

    async def decision(self, wait: float = 2.0) -> Decision:
        """The decision that is published to all: for one player, or a few.

        If this client has reported all its plays, this waits up to `wait` seconds for the next.
        """
        if self._unplayed <= 0 or not self._playable():
            self._send()
            await self._until(lambda: (self._unplayed > 0 and self._playable()) or self._away, wait)
            if self._unplayed <= 0:
                self._unplayed = math.inf  # It has been waited for once.
        if not (decision := self._playable()):
            usual = "a change has ruled out the last one" if self._decision else "paused"
            raise CetcdError(
                f"there is no decision: {(self._status and self._status.error) or usual}"
            )
        return decision

    async def ask(
        self, plays: int = 1, wait: float = 2.0, context: Mapping[str, object] | None = None
    ) -> Decision:
        """A decision of up to so many plays for this caller alone: for many workers at once.

        With no answer within `wait` seconds, it is the last decision that was published to all,
        whatever the `context`.
        """
        assert self._status
        plays, deadline = checked_plays(plays), time.monotonic() + wait
        wanted: dict[str, object] = {"plays": plays}
        if context is not None:
            wanted["context"] = completed(read_context(context), self._status.context)
        self._send()
        answer = await self._answer(wanted, deadline) if wait > 0 and not self._away else None
        if answer:
            return answer
        if not self._playable():
            await self.decision(max(0, deadline - time.monotonic()))
        return self._in_place_of_answer(await self.decision(0), plays)

    async def report(
        self,
        decision: Decision | str | None,
        value: float | Iterable[float] | None = None,
        *,
        id: str | None = None,
        mean_of: int | None = None,
        replaces: str | None = None,
        failed: bool = False,
    ) -> None:
        """Report a play's reward, or several plays'. It is counted once `flush` has returned.

        Give an `id` of your own if your program may report the same play again after a crash, or
        correct it. The other keywords are those of `Campaign.report`.
        """
        values = None if value is None else checked_values(value)
        if values == [] and not (id or mean_of or replaces or failed):
            return
        reward = reported_reward(
            decision, values, id=id, mean_of=mean_of, replaces=replaces, failed=failed
        )
        self._check(reward)
        if not self._outbox.has_room(reward):
            await self._until(lambda: self._away or self._outbox.has_room(reward), self._timeout)
            if not self._outbox.has_room(reward):
                raise CetcdError(
                    f"this reward was not taken: {MOST_BYTES >> 20} MB of them wait for the "
                    "daemon, which is the limit; is it up?"
                )
        if isinstance(decision, Decision) and is_numbered(decision.id) and not replaces:
            reward = replace(reward, unasked=decision.plays)
        self._queue(reward)
        if self._decision and self._decision.id == reward.decision and not replaces:
            self._unplayed -= reward.mean_of or len(reward.values) or 1
        await asyncio.sleep(0)  # A loop that awaits nothing else must still let messages move.

    async def flush(self, wait: float = 30.0) -> None:
        """Return once every reward has been counted, or raise CetcdError after `wait` seconds.

        Raises InputError if the daemon has rejected any since this last did.
        """
        self._send()
        if not await self._until(lambda: not self._outbox, wait):
            raise CetcdError(
                f"{len(self._outbox)} reward messages have no receipt; is the daemon up?"
            )
        if count := self._rejections:
            reasons, self._reasons, self._rejections = "; ".join(self._reasons), [], 0
            raise InputError(f"the daemon rejected {counted(count, 'reward message')}: {reasons}")

    async def status(self, wait: float = 2.0) -> Status:
        """Where the campaign stands, as the daemon last said.

        This waits up to `wait` seconds for a status that counts all that this client has reported.
        """
        self._send()
        await self._until(lambda: self._away or not (self._outbox or self._status_behind), wait)
        assert self._status
        return self._status

    async def best(
        self, context: Mapping[str, object] | None = None, wait: float = 2.0
    ) -> Estimate | None:
        """The best set in that status, for everyone or for this context, or None before any."""
        return best_in(await self.status(wait), context)

    @property
    def _away(self) -> bool:
        return not (self._daemon_online and self._connection.connected.is_set())

    def _introduced(self) -> object:
        return (
            self._problem
            and self._status
            and (self._decision or self._status.error or self._status.paused)
        )

    async def _answer(self, wanted: dict[str, object], deadline: float) -> Decision | None:
        """An answer that is not used is cancelled, or its plays would get the default."""
        ask = {"client": self._name, "id": (request := next(self._requests))}
        answer = self._answers[request] = asyncio.Future[Answer]()
        try:
            while not (answer.done() or self._away) and (left := deadline - time.monotonic()) > 0:
                self._connection.publish(self._topics.ask, encode(ask | wanted))
                await asyncio.wait([answer], timeout=min(left, RESEND_AFTER))
        finally:
            del self._answers[request]
            if not answer.done():
                self._connection.publish(self._topics.ask, encode(ask | {"cancel": True}))
        if answer.done() and (error := answer.result().error or "").startswith(TOO_MANY):
            raise InputError(error)
        decision = answer.result().decision if answer.done() else None
        if decision and not self._fits(decision):
            self._connection.publish(self._topics.ask, encode(ask | {"cancel": True}))
            return None
        return decision

    def _in_place_of_answer(self, last: Decision, plays: int) -> Decision:
        """Where answers get defaults or are combined, the daemon is told of these plays too."""
        assert self._problem
        plays = 1 if self._problem.combine else min(plays, last.plays)
        if self._problem.default_reward is None and not self._problem.combine:
            return replace(last, plays=plays)
        name = next(self._unasked)
        if self._outbox.has_room(opening := Reward(name, [], name, last.items, unasked=plays)):
            self._queue(opening)
        return replace(last, id=name, plays=plays)

    def _queue(self, reward: Reward) -> None:
        self._outbox.add(reward)
        self._sending = self._sending or asyncio.get_running_loop().call_later(LINGER, self._send)

    def _playable(self) -> Decision | None:
        return self._decision if self._decision and self._fits(self._decision) else None

    def _fits(self, decision: Decision) -> bool:
        assert self._limits
        return self._limits.allow(decision.items)

    def _check(self, reward: Reward) -> None:
        """One bad value would have the daemon reject the good ones in its batch."""
        assert self._problem
        low, high = (-1e300, 1e300) if self._problem.clip else self._problem.reward_range
        for value in reward.values:
            if not low <= value <= high:
                raise InputError(out_of_range(value, (low, high)))
        if (reward.id or reward.replaces) and len(reward.values) > MOST_VALUES:
            raise InputError(
                f"one id is for 1 to {MOST_VALUES:,} values, not {len(reward.values):,}"
            )

    async def _until(self, condition: Callable[[], object], wait: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                while not condition():
                    if self._tasks[0].done():
                        self._tasks[0].result()
                    self._changed.clear()
                    await self._changed.wait()
        return bool(condition())

    def _send(self) -> None:
        if self._sending:
            self._sending.cancel()
        self._sending = None
        self._publish(self._outbox.fresh(time.monotonic()))

    async def _resend(self) -> None:
        """Copies for a daemon that is away would only fill its queue at the broker."""
        while True:
            await asyncio.sleep(RESEND_AFTER / 4)
            if not self._away:
                self._publish(self._outbox.overdue(time.monotonic()))

    def _publish(self, rewards: Iterable[bytes]) -> None:
        for payload in rewards:
            self._connection.publish(self._topics.reward, payload)

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _receive(self, delivery: Delivery, _repeat: bool) -> None:
        self._connection.ack(1)
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            self._hear(delivery.topic, delivery.payload)
        self._changed.set()

    def _hear(self, topic: str, payload: bytes) -> None:
        topics = self._topics
        if topic == topics.receipt:
            receipt = decode(payload, type=Receipt)
            self._status_behind |= any(map(self._outbox.awaits, receipt.accepted))
            for rejection in self._outbox.confirm(receipt):
                log.error("the daemon rejected the reward %s: %s", rejection.id, rejection.reason)
                self._rejections += 1
                if self._rejections <= MOST_REASONS:
                    self._reasons.append(f"{rejection.id}: {rejection.reason}")
            self._daemon_online = True  # A last will may have come after its successor's greeting.
            self._send()
        elif topic == topics.decision:
            if (decision := decode(payload, type=Decision)) != self._decision:
                self._decision, self._unplayed = decision, decision.plays
        elif topic == topics.presence:
            self._daemon_online = payload != OFFLINE
            if self._daemon_online:  # This comes after each connect, the daemon's and ours.
                self._publish(self._outbox.overdue(time.monotonic(), everything=True))
        elif topic == topics.status:
            self._status, self._status_behind = decode(payload, type=Status), False
        elif topic == topics.problem:
            self._problem = decode(payload, type=ProblemMessage)
            self._limits = Limits(self._problem)
        else:
            answer = decode(payload, type=Answer)
            if (waiting := self._answers.get(answer.request or "")) and not waiting.done():
                waiting.set_result(answer)
