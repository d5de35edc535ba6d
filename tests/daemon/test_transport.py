"""A real Service and store on an in-memory transport: the guarantees in daemon/transport.py."""

import asyncio
import threading
from contextlib import asynccontextmanager, contextmanager

import pytest

import cetcd
from cetcd.campaign.config.settings import Settings
from cetcd.daemon.committer import Committer
from cetcd.daemon.service import Resources, Service
from cetcd.protocol.messages import Answer, Ask, Receipt, Rejection
from cetcd.protocol.reward import Reward
from cetcd.store.database import Unavailable
from cetcd.store.store import open_store
from tests.support.problems import items


class MemoryTransport:
    """A transport and its own factory. `events` gets each reply and acknowledgement, in order."""

    connected = True
    in_backlog = False

    def __init__(self):
        self.events = asyncio.Queue()
        self.has_decision = asyncio.Event()
        self._campaign = None

    def create(self, campaign):
        self._campaign = campaign
        return self

    async def run(self):
        self._campaign.on_connect()
        await asyncio.Event().wait()

    def decode(self, raw):
        message, on_decode = raw
        on_decode()
        return message

    def publish(self, outcome):
        if outcome.decision:
            self.has_decision.set()
        for _, answer in outcome.replies.answers:
            self.events.put_nowait(answer)
        if outcome.replies.receipt:
            self.events.put_nowait(outcome.replies.receipt)

    async def acknowledge(self, count):
        for _ in range(count):
            self.events.put_nowait("ack")

    def send(self, message, on_decode=lambda: None):
        self._campaign.deliver((message, on_decode))

    async def next_events(self, count):
        async with asyncio.timeout(30):
            return [await self.events.get() for _ in range(count)]


class CommitGate:
    """Stands before a database, and can hold a transaction between its work and its commit."""

    def __init__(self, database):
        self._database = database
        self._loop = asyncio.get_running_loop()
        self._held = asyncio.Queue()
        self._released = threading.Semaphore(0)
        self._closed = False
        self._fails = False

    @contextmanager
    def transaction(self, *, write):
        with self._database.transaction(write=write):
            yield
            if self._closed:
                self._loop.call_soon_threadsafe(self._held.put_nowait, None)
                self._released.acquire()
                if self._fails:
                    raise Unavailable("the disk is full")

    def close(self):
        self._closed = True

    async def holding(self):
        await asyncio.wait_for(self._held.get(), 30)

    def release(self, *, fail=False):
        """Let the held transaction commit, or make it fail and hold the next one too."""
        self._closed = fail
        self._fails = fail
        self._released.release()


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "state"


@asynccontextmanager
async def serving(folder, registry):
    settings = Settings(items=items(1, 1, 2), constraint=cetcd.Constraint(budget=3))
    with open_store(folder, create=True) as store:
        with store.database.transaction(write=True):
            stored = store.create(settings)
        transport = MemoryTransport()
        gate = CommitGate(store.database)
        with Committer(gate) as committer:
            service = Service(stored, Resources(registry, committer, transport))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(service.run())
                try:
                    await service.has_connected.wait()
                    await transport.has_decision.wait()
                    yield transport, gate, service
                finally:
                    gate.release()
                    service.stop()


def committed(folder):
    """Return the numbers of open assignments and of rewards, as another connection sees them."""
    with open_store(folder) as store, store.database.transaction(write=False):
        stored = store.campaign(None)
        campaign = stored.load()
        return len(campaign.ledger.assignments), stored.view(campaign).status.rewards


async def assigned(transport):
    transport.send(Ask("worker", "ask-1", plays=1))
    answer, _ = await transport.next_events(2)
    return answer.decision


async def test_an_ask_and_a_reward_are_replied_to_only_after_their_commits(folder, registry):
    async with serving(folder, registry) as (transport, gate, _):
        transport.send(Ask("worker", "ask-1", plays=1), on_decode=gate.close)
        await gate.holding()
        assert transport.events.empty()
        assert committed(folder) == (0, 0)
        gate.release()
        answer, ack = await transport.next_events(2)
        assert (answer.request, answer.error, ack) == ("ask-1", None, "ack")
        assert committed(folder) == (1, 0)

        transport.send(Reward("reward-1", [0.5], answer.decision.id, None), on_decode=gate.close)
        await gate.holding()
        assert transport.events.empty()
        assert committed(folder) == (1, 0)
        gate.release()
        assert await transport.next_events(2) == [Receipt(accepted=["reward-1"]), "ack"]
        assert committed(folder) == (0, 1)


async def test_a_failed_commit_is_retried_in_silence_and_counts_once(folder, registry):
    async with serving(folder, registry) as (transport, gate, service):
        decision = await assigned(transport)
        transport.send(Reward(None, [0.5], decision.id, None), on_decode=gate.close)
        await gate.holding()
        gate.release(fail=True)
        await gate.holding()
        assert service.commit_failed
        assert transport.events.empty()
        gate.release()
        assert await transport.next_events(2) == [Receipt(), "ack"]
    assert transport.events.empty()
    assert committed(folder) == (0, 1)


async def test_messages_take_effect_in_order_and_each_is_acknowledged(folder, registry):
    async with serving(folder, registry) as (transport, _, _):
        decision = await assigned(transport)
        transport.send(Reward("first", [0.5], decision.id, None))
        transport.send(None)
        transport.send(unreadable := Rejection("bad", "it is not JSON"))
        transport.send(Reward("correction", [0.25], None, None, replaces="first"))
        transport.send(Ask("worker", "ask-2", plays=1, fault="too many plays"))
        assert await transport.next_events(7) == [
            Answer("ask-2", None, "too many plays"),
            Receipt(accepted=["first", "correction"], rejected=[unreadable]),
            *["ack"] * 5,
        ]


async def test_stopping_commits_what_has_been_delivered(folder, registry):
    async with serving(folder, registry) as (transport, _, service):
        decision = await assigned(transport)
        transport.send(Reward("last", [0.5], decision.id, None))
        service.stop()
    assert await transport.next_events(2) == [Receipt(accepted=["last"]), "ack"]
    assert committed(folder) == (0, 1)
