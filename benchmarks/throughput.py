"""The daemon's rates and latency through mosquitto, beside a bare aiomqtt client's."""

import asyncio
import json
import multiprocessing
import socket
import statistics
import time

import aiomqtt

from benchmarks.rig import SHOP, flood, ingest, rig

MESSAGES, TRIPS = 20_000, 1500
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


def bare_client(port, pipe):
    """Counts messages and does nothing else; then echoes."""

    async def run():
        async with aiomqtt.Client("127.0.0.1", port, socket_options=NO_DELAY) as client:
            await client.subscribe("bare/in", 1)
            pipe.send("ready")
            for _ in range(MESSAGES):
                await anext(client.messages)
            pipe.send("done")
            for _ in range(TRIPS):
                await client.publish("bare/out", (await anext(client.messages)).payload, 1)

    asyncio.run(run())


async def round_trip(port, there, back):
    times = []
    async with aiomqtt.Client("127.0.0.1", port, socket_options=NO_DELAY) as client:
        await client.subscribe(back, 1)
        for number in range(TRIPS):
            began = time.perf_counter()
            await client.publish(there, json.dumps({"client": "timer", "id": number}), 1)
            await anext(client.messages)
            times.append(time.perf_counter() - began)
    return 1000 * statistics.median(times)


def main():
    with rig() as (broker, cli):
        ours, theirs = multiprocessing.Pipe()
        bare = multiprocessing.Process(target=bare_client, args=(broker.port, theirs))
        bare.start()
        ours.recv()
        began = flood(
            broker.port,
            [("bare/in", {"id": n, "items": ["a"], "value": 0.123456}) for n in range(MESSAGES)],
        )
        ours.recv()
        bare_rate = MESSAGES / (time.perf_counter() - began)
        echo = asyncio.run(round_trip(broker.port, "bare/in", "bare/out"))
        bare.join()

        cli.run(f"start {SHOP} --broker {broker.url} --detach")
        answer = asyncio.run(round_trip(broker.port, "cetcd/shop/ask", "cetcd/shop/answer/timer"))
        single, batched = (
            ingest(broker, ["shop"], MESSAGES, 1),
            ingest(broker, ["shop"], 1000, 1000, "b"),
        )
    print(
        f"single rewards: {single:,.0f}/s, {single / bare_rate:.2f} times bare ({bare_rate:,.0f}/s)"
    )
    print(f"batches of 1,000: {batched:,.0f} rewards/s, {batched / bare_rate:.0f} times bare")
    print(f"ask to answer: {answer:.2f} ms, {answer / echo:.2f} times an echo ({echo:.2f} ms)")


if __name__ == "__main__":
    main()
