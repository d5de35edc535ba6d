"""Peak memory while backlogs drain, and the time to restart, at one and ten million rewards."""

import time

from benchmarks.rig import SHOP, flood, ingest, peak_megabytes, rig

BATCH = 100


def main():
    with rig() as (broker, cli):
        command, results = f"start {SHOP} --broker {broker.url} --detach", []
        cli.run(command)
        for total, millions in ((1, 1), (10, 9)):
            cli.run("stop")
            message = {"items": ["a"], "values": [0.123456] * BATCH}
            backlog = range(millions * 10**6 // BATCH - 1)
            flood(
                broker.port,
                [("cetcd/shop/reward", message | {"id": f"{total}-{n}"}) for n in backlog],
            )
            cli.run(command)
            ingest(broker, ["shop"], 1, BATCH, f"last-{total}")
            assert cli.status()["rewards"] == total * 10**6
            peak = peak_megabytes(cli)
            restarts = []
            for _ in range(3):
                cli.run("stop")
                began = time.perf_counter()
                cli.run(command)
                restarts.append(time.perf_counter() - began)
            results.append((peak, min(restarts)))
            print(f"{total} million: peak {peak:.0f} MB, restart {min(restarts):.2f} s", flush=True)
        (small, quick), (large, slow) = results
        print(f"memory ratio {large / small:.2f}, restart ratio {slow / quick:.2f}")


if __name__ == "__main__":
    main()
