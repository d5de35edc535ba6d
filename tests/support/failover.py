"""Three daemons and thirty campaigns on one database, through kills, a freeze and its crash."""

import asyncio
import json
import signal
import time
from collections import defaultdict
from contextlib import AsyncExitStack

import aiomqtt

import cetcd
from cetcd.campaign.journal import Decided, Rewarded
from cetcd.store.store import open_store
from tests.support.postgres import Postgres
from tests.support.processes import eventually

NAMES = [f"c{number}" for number in range(30)]


async def failover(cli, broker):
    """Checks that nothing is lost or doubled, and returns how long each recovery took."""
    with Postgres() as postgres:
        state, sets, seconds, sent = postgres.new_database(), defaultdict(set), {}, 0
        shared = f'state = "{state}"\nbroker = "{broker.url}"\nitems = "items.csv"\nbudget = 3\n'
        tables = "".join(f"[campaigns.{name}]\n" for name in NAMES)
        (cli.folder / "cetcd.toml").write_text(f"{shared}reward_range = [0, 1e6]\n{tables}")
        daemons = [cli.start("") for _ in range(3)]

        async def watch(listener):
            async for message in listener.messages:
                decision = json.loads(message.payload)
                sets[decision["id"]].add(tuple(decision["items"]))

        async def send():
            nonlocal sent
            for client in clients:
                await client.report(await client.decision(0), range(sent, sent + 60))
            sent += 60

        async def survive(name, fault):
            await asyncio.to_thread(
                eventually, lambda: _holdings(state) == [10] * 3, "an even share"
            )
            await send()
            began = time.monotonic()
            fault()
            await send()
            await asyncio.gather(*(client.flush(60) for client in clients))
            seconds[name] = time.monotonic() - began

        async with AsyncExitStack() as stack:
            listener = await stack.enter_async_context(aiomqtt.Client("127.0.0.1", broker.port))
            await listener.subscribe("cetcd/+/decision", 1)
            stack.callback(asyncio.create_task(watch(listener)).cancel)
            clients = [
                await stack.enter_async_context(cetcd.AsyncClient(n, broker.url)) for n in NAMES
            ]
            await survive("a kill", daemons[0].kill)
            daemons[0] = cli.start("")
            await survive("a freeze", lambda: daemons[1].send_signal(signal.SIGSTOP))
            daemons[1].send_signal(signal.SIGCONT)
            await survive("a crash of the database", lambda: (postgres.crash(), postgres.start()))
            await survive("nothing", lambda: None)

        assert [daemon.poll() for daemon in daemons] == [None] * 3
        with open_store(state) as store:
            for stored in store.campaigns():
                entries, ids = (
                    [entry for _, entry in stored.entries()],
                    stored.settings().catalogue.ids,
                )
                values = [value for e in entries if isinstance(e, Rewarded) for value in e.values]
                assert sorted(values) == list(range(sent))
                for decision in (entry for entry in entries if isinstance(entry, Decided)):
                    assert sets.pop(decision.id, set()) <= {tuple(ids(decision.items))}
        assert not sets, "these decisions were published but never stored"
    return seconds


def _holdings(state):
    with open_store(state) as store:
        query = "SELECT count(*) FROM pg_locks WHERE objsubid = 1 GROUP BY pid"
        return [count for (count,) in store.database.run(query)]
