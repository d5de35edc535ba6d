"""Two hundred campaigns beside one, and a large items file beside a tenth of its size."""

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


def seconds_to_plan(count):
    with rig() as (_, cli):
        rows = (f"i{n},{1 + n % 97 / 10}" for n in range(count))
        (cli.folder / "big.csv").write_text("\n".join(["id,cost", *rows]))
        began = time.perf_counter()
        cli.run("plan --items big.csv --budget 6")
        return time.perf_counter() - began


def main():
    (alone, _), (together, peak) = serve(1), serve(200)
    for shape, one, many in zip(SHAPES, alone, together, strict=True):
        print(f"200 campaigns, {shape}: {many:,.0f}/s, {many / one:.2f} times one campaign's")
    print(f"200 campaigns: {peak:.0f} MB")
    small, large = seconds_to_plan(10_000), seconds_to_plan(100_000)
    print(f"plan, 100,000 items: {large:.1f} s, {large / small:.1f}x a tenth")


if __name__ == "__main__":
    main()
