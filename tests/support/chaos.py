"""Sends numbered rewards through crashes and a bad network, and reads back what was counted."""

import asyncio
import random
import statistics
from collections import Counter
from contextlib import suppress

import pytest

import cetcd
from cetcd.campaign.journal import Decided
from cetcd.campaign.reporting.export import export_lines
from tests.support.processes import Cetcd, Mosquitto

BATCH, ASKS = 20, 30
DEFAULT, CLICK, WRONG = -1, -2, -3


class FrayedCable:
    """Forwards a loopback port to another, until it is cut."""

    def __init__(self, port):
        self._port, self._ends = port, set()

    async def open(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        return f"mqtt://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def cut(self):
        while self._ends:
            self._ends.pop().transport.abort()

    def close(self):
        self._server.close()
        self.cut()

    async def _join(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
            self._ends |= {writer, far_writer}
            await asyncio.gather(self._pump(reader, far_writer), self._pump(far_reader, writer))
        writer.transport.abort()

    async def _pump(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                writer.write(data)
        writer.transport.abort()


async def chaos(folder, rewards, *, daemon_kills, broker_kills, cuts, seed=0):
    """Reward i has the value i. Returns the values that count in the end, sorted, and what else was
    in the stream.

    A tenth of the messages are first sent wrong and then corrected, and some that should never have
    been sent are withdrawn. Beside them plays are asked for, which get the default -1 unless they
    are given -2, at once or after the next fault. Each of those must count once, too.
    """
    rng = random.Random(seed)
    faults = ["daemon"] * daemon_kills + ["broker"] * broker_kills + ["cut"] * cuts
    rng.shuffle(faults)
    (work := folder / "chaos").mkdir()
    (work / "items.csv").write_text("id,cost\na,1\nb,1\nc,2\nd,3\n")
    with Mosquitto(folder) as broker, Cetcd(work) as cli:
        url = await (cable := FrayedCable(broker.port)).open()
        flags = f"--items items.csv --budget 3 --reward-range -3,{rewards} --broker {url}"
        flags += f" --default-reward {DEFAULT} --wait 0.1"
        daemon, starts = cli.start(flags), range(0, rewards, BATCH)
        late, clicks = [], 0
        async with cetcd.AsyncClient("default", url, timeout=60) as client:
            for number, fault in enumerate(faults):
                answers = await asyncio.gather(*(client.ask(wait=30) for _ in range(ASKS)))
                clicked, late = [*late, *answers[:5]], answers[5:10]
                for answer in clicked:
                    await client.report(answer, CLICK)
                clicks += len(clicked)
                fresh = list(starts[number :: len(faults)])
                again = rng.sample(starts[rng.randint(0, number) :: len(faults)], len(fresh) // 10)
                for start in rng.sample(fresh + again, len(fresh + again)):
                    await send(client, start, range(start, min(rewards, start + BATCH)))
                await asyncio.sleep(rng.uniform(0, 0.02))
                if fault == "daemon":
                    daemon.kill()
                    daemon.wait()
                    daemon = cli.start(flags)
                elif fault == "broker":
                    broker.kill()
                    broker.start()
                else:
                    cable.cut()
                # So that the next fault, too, strikes a daemon that is at work.
                await send(client, 0, range(BATCH))
                await client.flush(60)
                await asyncio.sleep(rng.uniform(0, 0.3))
            while (await asyncio.to_thread(cli.campaign)).ledger.assignments:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        cable.close()
    with cli.store() as store:
        stored = store.campaign(None)
        lines = [line for line, _ in export_lines(stored.entries, stored.load(), stored.number)]
        asked = sum(isinstance(e, Decided) and bool(e.client) for _, e in stored.entries())
        status = stored.status()
    values = [line.reward for line in lines if line.kind == "reward"]
    assert (status.rewards, status.mean) == (len(values), pytest.approx(statistics.fmean(values)))
    assert (values.count(CLICK), values.count(DEFAULT)) == (clicks, asked - clicks)
    marks = Counter(line.mark for line in lines if line.kind in ("reward", "withdrawal"))
    return sorted(value for value in values if value not in (CLICK, DEFAULT)), marks


async def send(client, start, values):
    decision, name, kind = await client.decision(0), str(start), start // BATCH % 20
    await client.report(decision, [WRONG] * 3 if kind in (1, 11) else values, id=name)
    if kind in (1, 11):
        await client.report(None, values, id=f"correction-{name}", replaces=name)
    if kind == 2:
        await client.report(decision, WRONG, id=f"slip-{name}")
        await client.report(None, id=f"withdrawal-{name}", replaces=f"slip-{name}")
