"""What must not grow with plays, messages or changes: memory, and under --keep the disk."""

import asyncio
import os
import random
import sys
import time
from contextlib import suppress
from functools import partial

import cetcd
from benchmarks.rig import daemon_pid, flood, megabytes, rig

LONG = "--name shop --items items.csv --horizon 1e9 --detach"


def start(broker, cli, flags, items=8):
    (cli.folder / "items.csv").write_text("\n".join(["id", *(f"i{n}" for n in range(items))]))
    cli.run(f"start {LONG} --broker {broker.url} {flags}")
    return daemon_pid(cli)


def until(cli, field, count):
    while cli.status()[field] < count:
        time.sleep(0.5)


def stray_sets(broker, cli):
    pid, rng, sizes = start(broker, cli, "--k 10", items=200), random.Random(0), []
    for count in (40_000, 80_000):
        sets = ([f"i{n}" for n in rng.sample(range(200), 10)] for _ in range(40_000))
        flood(broker.port, [("cetcd/shop/reward", {"items": ids, "value": 0.5}) for ids in sets])
        until(cli, "rewards", count)
        sizes.append(megabytes(pid))
    return "{:.0f} MB after 40,000 different sets, {:.0f} MB after 80,000".format(*sizes)


def defaults(broker, cli):
    pid = start(broker, cli, "--k 2 --default-reward 0 --wait 3")
    before = megabytes(pid)
    flood(broker.port, [("cetcd/shop/ask", {"client": "web", "plays": 10_000})] * 1000)
    until(cli, "rewards", 9_000_000)
    return f"ten million defaults took {megabytes(pid, 'VmHWM') - before:.0f} MB"


def changes(broker, cli):
    pid, sizes, total = start(broker, cli, "--k 2 --allow-changes"), [], 0
    for count in (3000, 20_000):
        for _ in range(count // 1000):
            some = [{"action": "reprice", "item": "i0", "value": 1 + n % 7} for n in range(1000)]
            flood(broker.port, [("cetcd/shop/change", change) for change in some])
            until(cli, "changes", total := total + 1000)
        sizes.append(megabytes(pid))
    return "{:.0f} MB after 3,000 changes, {:.0f} MB after 23,000".format(*sizes)


def waiting_client(broker, cli):
    start(broker, cli, "--k 2")
    before, taken = megabytes(os.getpid()), 0
    with suppress(cetcd.CetcdError), cetcd.Client("shop", broker.url, timeout=1) as client:
        cli.run("stop")
        while taken < 10_000_000:
            client.report(client.decision(0), [random.random() for _ in range(1000)])
            taken, grown = taken + 1000, megabytes(os.getpid()) - before
    return f"a client with no daemon took {taken:,} rewards, and grew by {grown:.0f} MB"


def disk(broker, cli, flags):
    async def play(count):
        async def worker():
            for _ in range(count // 10):
                decision = await client.ask(wait=30)
                if (clicked := random.random() < 0.2) or "default" not in flags:
                    await client.report(decision, clicked)

        async with cetcd.AsyncClient("shop", broker.url) as client:
            await asyncio.gather(*(worker() for _ in range(10)))

    sizes, total = [], 0
    for count in (10_000, 20_000):
        start(broker, cli, f"--k 2 --keep 1000 {flags}")
        asyncio.run(play(count))
        until(cli, "rewards", total := total + count)
        cli.run("stop")
        sizes.append(sum(file.stat().st_size for file in cli.folder.glob("*/cetcd.db*")))
    return f"{(sizes[1] - sizes[0]) / 20_000:.0f} bytes a play with --keep 1000 {flags}"


def in_memory(*_):
    campaign, sizes = cetcd.Campaign(list("abcde"), k=2), []
    for _ in range(2):
        for _ in range(200_000):
            campaign.report(campaign.ask(), random.random())
        sizes.append(megabytes(os.getpid()))
    return (
        "a Campaign with no state: {:.0f} MB after 200,000 plays, {:.0f} MB after 400,000".format(
            *sizes
        )
    )


MEASURES = {
    "in-memory": in_memory,
    "client": waiting_client,
    "sets": stray_sets,
    "defaults": defaults,
    "changes": changes,
    "disk": partial(disk, flags="--strategy etc"),
    "disk-guided": partial(disk, flags="--strategy guided"),
    "disk-defaults": partial(disk, flags="--default-reward 0 --wait 1"),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or MEASURES:
        with rig() as parts:
            print(MEASURES[name](*parts), flush=True)
