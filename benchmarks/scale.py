"""Two hundred campaigns beside one, and large files beside a tenth of their size."""

import random
import time

from benchmarks.rig import daemon_pid, ingest, rig, sampled_megabytes

SHAPES = {"single rewards": (20_000, 1), "batches of 100": (6000, 100)}


def serve(count):
    with rig() as (broker, cli):
        names = [f"c{number}" for number in range(count)]
        shared = f'broker = "{broker.url}"\nitems = "items.csv"\nbudget = 3\nhorizon = 1e9\n'
        tables = "".join(f"[campaigns.{name}]\n" for name in names)
        (cli.folder / "cetcd.toml").write_text(shared + tables)
        cli.run("start --detach")
        with sampled_megabytes(daemon_pid(cli)) as sizes:
            ingest(broker, names, count, 1, "warm")
            rates = [ingest(broker, names, *shape, tag) for tag, shape in SHAPES.items()]
        return rates, max(sizes)


def seconds(header, row, count, command):
    with rig() as (_, cli):
        (cli.folder / "big.csv").write_text("\n".join([header, *map(row, range(count))]))
        began = time.perf_counter()
        cli.run(command)
        return time.perf_counter() - began


def main():
    (alone, _), (together, peak) = serve(1), serve(200)
    for shape, one, many in zip(SHAPES, alone, together, strict=True):
        print(f"200 campaigns, {shape}: {many:,.0f}/s, {many / one:.2f} times one campaign's")
    print(f"200 campaigns: {peak:.0f} MB")
    rng = random.Random(0)
    for count, header, row, command in [
        (
            100_000,
            "id,cost",
            lambda n: f"i{n},{1 + n % 97 / 10}",
            "plan --items big.csv --budget 6",
        ),
        (
            1_000_000,
            "items,reward",
            lambda _: f"{rng.choice(['a|b', 'c', 'a|c'])},{rng.random():.4f}",
            "import big.csv --items items.csv --budget 3",
        ),
    ]:
        small, large = (seconds(header, row, rows, command) for rows in (count // 10, count))
        print(f"{command.split()[0]}, {count:,} rows: {large:.1f} s, {large / small:.1f}x a tenth")


if __name__ == "__main__":
    main()
