"""The asyncio client: gets decisions from a daemon through a broker, and reports their rewards.

`Client` (blocking.py) shares the docstrings of the methods, so their examples use that class.
"""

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

LINGER = 0.005  # seconds for which a reward waits for others to join its batch
MOST_REASONS = 5  # for rejections, in one error

log = logging.getLogger("cetcd")


class AsyncClient:
    """A connection to one campaign of a running daemon, for use in an `async with` block.

    Rewards are batched, given ids, and sent again until each has a receipt, so each counts once.
    While the daemon is unreachable, the client serves the last published decision, and keeps
    rewards in memory. Leaving the block waits until every reward has been counted.

    The methods' examples use `Client`, which has the same methods. Here, await each call.

    Args:
        campaign: The campaign's name.
        broker: The broker's URL, or a `Broker` for logins, certificates or MQTT 5.
        prefix: The topic prefix that the daemon was started with.
        timeout: The seconds to wait for the campaign on entering the block, for room in memory in
            `report`, and for the last receipts on leaving the block.

    Raises:
        InputError: The name, URL or prefix is invalid. On entering: the broker refuses the client,
            or the campaign is not found within `timeout`. On leaving: a reward was rejected.
        CetcdError: On leaving: some rewards still have no receipt after `timeout`.

    Example:
        >>> import asyncio
        >>> async def play_once():
        ...     async with cetcd.AsyncClient(broker=broker_url) as client:
        ...         decision = await client.ask()
        ...         await client.report(decision, 0.5)
        ...         return await client.status(wait=30)
        >>> asyncio.run(play_once()).rewards
        1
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
        topics = Topics(prefix, campaign)
        self._topics = topics
        self._name = secrets.token_hex(8)
        self._timeout = timeout
        self._changed = asyncio.Event()  # set when a message arrives or the connection changes
        shared = topics.receipt, topics.presence, topics.status, topics.problem, topics.decision
        subscriptions = [topics.answer(self._name), *shared]
        self._connection = Connection(
            self._broker, subscriptions, self._receive, self._changed.set, log.warning
        )
        self._tasks: list[asyncio.Task[None]] = []  # The first runs the connection.
        self._outbox = Outbox()
        self._ask_ids = numbered_ids()
        self._fallback_ids = numbered_ids()
        self._rejections = 0
        self._reasons: list[str] = []
        self._answers: dict[str, asyncio.Future[Answer]] = {}
        self._linger_timer: asyncio.TimerHandle | None = None
        self._daemon_online = False
        self._status: Status | None = None
        self._status_stale = False  # whether the status is older than a receipt for this client
        self._problem: ProblemMessage | None = None
        self._limits: Limits | None = None
        self._decision: Decision | None = None
        self._unplayed = 0.0  # plays of that decision that this client has yet to report

    async def __aenter__(self) -> Self:
        # Draw new ids, so that processes that were forked with one client do not share them.
        self._outbox = Outbox()
        self._ask_ids = numbered_ids()
        self._fallback_ids = numbered_ids()
        self._tasks = [asyncio.create_task(job) for job in (self._connection.run(), self._resend())]
        self._tasks[0].add_done_callback(lambda _: self._changed.set())
        try:
            if not await self._until(self._is_ready, self._timeout):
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
        """Return the decision that the daemon publishes to all clients.

        This suits one player, or a few. Many workers should each call `ask`.

        Args:
            wait: The most seconds to wait for the next decision, if this client has reported all
                the plays of the current one, or a change has ruled the current one out.

        Returns:
            The latest published decision. After `wait`, that may be the same one as before.

        Raises:
            CetcdError: There is no decision that may be played, because the campaign is paused or
                has stopped, or a change has ruled out the last decision.

        Example:
            >>> costs = {"banner": 2, "coupon": 1, "podcast": 3}
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     decision = client.decision()
            >>> sum(costs[item] for item in decision.items) <= 4
            True
        """
        if self._unplayed <= 0 or not self._playable():
            self._send()
            await self._until(
                lambda: (self._unplayed > 0 and self._playable()) or self._unreachable, wait
            )
            if self._unplayed <= 0:
                self._unplayed = math.inf  # Wait only once for the successor of a decision.
        if not (decision := self._playable()):
            usual = "a change has ruled out the last one" if self._decision else "paused"
            raise CetcdError(
                f"there is no decision: {(self._status and self._status.error) or usual}"
            )
        return decision

    async def ask(
        self, plays: int = 1, wait: float = 2.0, context: Mapping[str, object] | None = None
    ) -> Decision:
        """Ask for an assignment: a decision for this caller alone.

        This suits many workers that play at the same time.

        Args:
            plays: The most plays that the decision should be for. It may be for fewer.
            wait: The most seconds to wait for the daemon's answer.
            context: Values of the campaign's context fields, to get a decision for that segment.

        Returns:
            The assigned decision. If the daemon assigns none within `wait`, the result has the
            items of the last published decision, whatever the `context`. Report it in the same way.

        Raises:
            InputError: `plays` is not from 1 to 10,000, or the context is invalid or would make too
                many segments.
            CetcdError: Nothing was assigned, and there is no published decision to fall back on.

        Example:
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     decision = client.ask(plays=10)
            ...     client.report(decision, [0.5] * decision.plays)
            >>> 1 <= decision.plays <= 10
            True
        """
        assert self._status
        plays = checked_plays(plays)
        deadline = time.monotonic() + wait
        wanted: dict[str, object] = {"plays": plays}
        if context is not None:
            wanted["context"] = completed(read_context(context), self._status.context)
        self._send()
        answer = (
            await self._request_assignment(wanted, deadline)
            if wait > 0 and not self._unreachable
            else None
        )
        if answer:
            return answer
        if not self._playable():
            await self.decision(max(0, deadline - time.monotonic()))
        return self._fallback_decision(await self.decision(0), plays)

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
        """Report the reward of one play, or the rewards of several plays of one decision.

        This only queues the report. It has been counted once `flush` has returned, which also
        raises if the daemon has rejected it.

        Args:
            decision: The decision that was played, or its id. It may be None with `replaces`.
            value: The reward, or an iterable with one reward for each play.
            id: Your own name for this report. Give one if your program may report the same play
                again after a crash, or may correct it. A report with an id counts once.
            mean_of: The number of plays of which the single `value` is the mean.
            replaces: The id of an earlier report that this one corrects. Without a `value`, the
                earlier report is withdrawn.
            failed: Whether the play could not be made. Such a play has no `value`.

        Raises:
            InputError: A value is not a finite number or is outside the reward range, or the
                arguments contradict each other. Nothing is queued.
            CetcdError: The 64 MB of memory for queued rewards is full, and the daemon is
                unreachable or has made no room within the client's `timeout`. Nothing is queued.

        Example:
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     client.report(client.ask(), 1.0, id="order-88")
            ...     client.flush()
            ...     client.report(None, 0.25, replaces="order-88")
            ...     status = client.status(wait=30)
            >>> status.rewards, status.mean
            (1, 0.25)
        """
        values = None if value is None else checked_values(value)
        if values == [] and not (id or mean_of or replaces or failed):
            return
        reward = reported_reward(
            decision, values, id=id, mean_of=mean_of, replaces=replaces, failed=failed
        )
        self._check(reward)
        if not self._outbox.has_room(reward):
            await self._until(
                lambda: self._unreachable or self._outbox.has_room(reward), self._timeout
            )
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
        """Wait until the daemon has committed or rejected every reward that was reported.

        Args:
            wait: The most seconds to wait.

        Raises:
            CetcdError: Some rewards have no receipt after `wait`. The client keeps sending them.
            InputError: The daemon has rejected a reward. Each rejection is raised only once.

        Example:
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     client.report("no-such-decision", 0.5, id="order-89")
            ...     client.flush()  # doctest: +ELLIPSIS
            Traceback (most recent call last):
            cetcd.errors.InputError: the daemon rejected 1 reward message: order-89: ...
        """
        self._send()
        if not await self._until(lambda: not self._outbox, wait):
            raise CetcdError(
                f"{len(self._outbox)} reward messages have no receipt; is the daemon up?"
            )
        if count := self._rejections:
            reasons = "; ".join(self._reasons)
            self._reasons = []
            self._rejections = 0
            raise InputError(f"the daemon rejected {counted(count, 'reward message')}: {reasons}")

    async def status(self, wait: float = 2.0) -> Status:
        """Return the campaign's status, as the daemon last published it.

        Args:
            wait: The most seconds to wait for a status that counts all this client's reports.

        Returns:
            The latest status. It may lack some reports if `wait` runs out, or if the daemon is
            unreachable.

        Example:
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     client.report(client.ask(), 0.5)
            ...     status = client.status(wait=30)
            >>> status.strategy, status.rewards
            ('guided', 1)
        """
        self._send()
        await self._until(
            lambda: self._unreachable or not (self._outbox or self._status_stale), wait
        )
        assert self._status
        return self._status

    async def best(
        self, context: Mapping[str, object] | None = None, wait: float = 2.0
    ) -> Estimate | None:
        """Return the best set so far, from the campaign's `status`.

        Args:
            context: Values of the campaign's context fields, to get the best set for that segment.
                Without it, the result is the best set for everyone.
            wait: The most seconds to wait for a status that counts all this client's reports.

        Returns:
            The best set with its estimated mean reward, or None if the campaign has none yet.

        Raises:
            InputError: The context is invalid, or has a field that the campaign does not have.

        Example:
            >>> with cetcd.Client(broker=broker_url) as client:
            ...     for _ in range(50):
            ...         decision = client.ask()
            ...         client.report(decision, 1.0 if "coupon" in decision.items else 0.0)
            ...     best = client.best(wait=30)
            >>> set(best.items) <= {"banner", "coupon", "podcast"}
            True
        """
        return best_in(await self.status(wait), context)

    @property
    def _unreachable(self) -> bool:
        return not (self._daemon_online and self._connection.connected.is_set())

    def _is_ready(self) -> object:
        """Return whether the client is connected, and has the campaign's retained messages.

        Those messages can arrive before the connection has finished subscribing.
        """
        return (
            self._connection.connected.is_set()
            and self._problem
            and self._status
            and (self._decision or self._status.error or self._status.paused)
        )

    async def _request_assignment(
        self, wanted: dict[str, object], deadline: float
    ) -> Decision | None:
        """Send an ask until it is answered, and return its decision, or None if none is usable.

        An ask whose decision will not be played is cancelled, or its plays would get the default
        reward.
        """
        ask = {"client": self._name, "id": (request := next(self._ask_ids))}
        answer = asyncio.Future[Answer]()
        self._answers[request] = answer
        try:
            while (
                not (answer.done() or self._unreachable)
                and (left := deadline - time.monotonic()) > 0
            ):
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

    def _fallback_decision(self, last: Decision, plays: int) -> Decision:
        """Return the published decision `last` as a substitute for an assignment.

        If the campaign gives default rewards or combines parts, it must know of every play. So the
        decision then gets an id of its own, and a message is queued that opens its assignment.
        """
        assert self._problem
        plays = 1 if self._problem.combine else min(plays, last.plays)
        if self._problem.default_reward is None and not self._problem.combine:
            return replace(last, plays=plays)
        name = next(self._fallback_ids)
        if self._outbox.has_room(opening := Reward(name, [], name, last.items, unasked=plays)):
            self._queue(opening)
        return replace(last, id=name, plays=plays)

    def _queue(self, reward: Reward) -> None:
        self._outbox.add(reward)
        self._linger_timer = self._linger_timer or asyncio.get_running_loop().call_later(
            LINGER, self._send
        )

    def _playable(self) -> Decision | None:
        """Return the published decision, unless there is none or a change has ruled it out."""
        return self._decision if self._decision and self._fits(self._decision) else None

    def _fits(self, decision: Decision) -> bool:
        assert self._limits
        return self._limits.allow(decision.items)

    def _check(self, reward: Reward) -> None:
        """Raise InputError for a reward that would make the daemon reject its whole batch."""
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
        """Wait up to `wait` seconds for the condition, and return whether it holds.

        If the connection has failed for good, this raises its error.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                while not condition():
                    if self._tasks[0].done():
                        self._tasks[0].result()
                    self._changed.clear()
                    await self._changed.wait()
        return bool(condition())

    def _send(self) -> None:
        if self._linger_timer:
            self._linger_timer.cancel()
        self._linger_timer = None
        self._publish(self._outbox.fresh(time.monotonic()))

    async def _resend(self) -> None:
        """Keep resending overdue rewards, but only to a daemon that is reachable.

        Copies for an unreachable daemon would only fill its queue at the broker.
        """
        while True:
            await asyncio.sleep(RESEND_AFTER / 4)
            if not self._unreachable:
                self._publish(self._outbox.overdue(time.monotonic()))

    def _publish(self, rewards: Iterable[bytes]) -> None:
        for payload in rewards:
            self._connection.publish(self._topics.reward, payload)

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _receive(self, delivery: Delivery, _is_duplicate: bool) -> None:
        self._connection.ack(1)
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            self._handle_message(delivery.topic, delivery.payload)
        self._changed.set()

    def _handle_message(self, topic: str, payload: bytes) -> None:
        """Update the client's state with one message from the daemon."""
        topics = self._topics
        if topic == topics.receipt:
            receipt = decode(payload, type=Receipt)
            self._status_stale |= any(map(self._outbox.awaits, receipt.accepted))
            for rejection in self._outbox.confirm(receipt):
                log.error("the daemon rejected the reward %s: %s", rejection.id, rejection.reason)
                self._rejections += 1
                if self._rejections <= MOST_REASONS:
                    self._reasons.append(f"{rejection.id}: {rejection.reason}")
            # An old daemon's last will may have arrived after the new daemon's "online".
            self._daemon_online = True
            self._send()
        elif topic == topics.decision:
            if (decision := decode(payload, type=Decision)) != self._decision:
                self._decision = decision
                self._unplayed = decision.plays
        elif topic == topics.presence:
            self._daemon_online = payload != OFFLINE
            if self._daemon_online:  # This comes after each connect, the daemon's and ours.
                self._publish(self._outbox.overdue(time.monotonic(), everything=True))
        elif topic == topics.status:
            self._status = decode(payload, type=Status)
            self._status_stale = False
        elif topic == topics.problem:
            self._problem = decode(payload, type=ProblemMessage)
            self._limits = Limits(self._problem)
        else:
            answer = decode(payload, type=Answer)
            if (waiting := self._answers.get(answer.request or "")) and not waiting.done():
                waiting.set_result(answer)
