"""Sends numbered rewards through crashes and a bad network, and reads back what was counted."""

import asyncio
import logging
import random
from contextlib import suppress

import cetcd
from cetcd.campaign.journal import Rewarded
from cetcd.store.store import open_store
from tests.support.processes import Cetcd, Mosquitto

BATCH = 20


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
    """Reward i has the value i. Returns the values in the journal, sorted."""
    logging.getLogger("cetcd").setLevel(logging.ERROR)
    rng = random.Random(seed)
    faults = ["daemon"] * daemon_kills + ["broker"] * broker_kills + ["cut"] * cuts
    rng.shuffle(faults)
    (work := folder / "chaos").mkdir()
    (work / "items.csv").write_text("id,cost\na,1\nb,1\nc,2\nd,3\n")
    with Mosquitto(folder) as broker, Cetcd(work) as cli:
        url = await (cable := FrayedCable(broker.port)).open()
        flags = f"--items items.csv --budget 3 --reward-range 0,{rewards} --broker {url}"
        daemon, starts = cli.start(flags), range(0, rewards, BATCH)
        async with cetcd.AsyncClient("default", url, timeout=60) as client:
            for number, fault in enumerate(faults):
                fresh = list(starts[number :: len(faults)])
                again = rng.sample(starts[rng.randint(0, number) :: len(faults)], len(fresh) // 10)
                for start in rng.sample(fresh + again, len(fresh + again)):
                    values = range(start, min(rewards, start + BATCH))
                    await client.report(await client.decision(0), values, id=str(start))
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
                await client.report(await client.decision(0), range(BATCH), id="0")
                await client.flush(60)
        cable.close()
    with open_store(work / "cetcd-state") as store:
        record = store.record(None)
        values = [v for _, e in record.entries() if isinstance(e, Rewarded) for v in e.values]
        assert record.status().rewards == len(values)
    return sorted(values)
