"""The wait for one campaign's receipts while another's plugin hangs, or it takes in a large log."""

import random
import statistics
import time
from itertools import count

from benchmarks.rig import daemon_pid, megabytes, rig
from tests.support.plugins import trapped
from tests.support.processes import running
from tests.support.user import User

TIMEOUT = 3
NAMES = map(str, count())


def waits(user, going_on):
    """In milliseconds."""
    times = []
    while going_on(len(times)):
        began = time.perf_counter()
        user.reward(id=next(NAMES), items=["i0"], value=1)
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.005)
    return times


def beside(broker, cli, flags, command):
    """What the command, given for the other campaign, does to the shop."""
    (cli.folder / "items.csv").write_text("\n".join(["id", *(f"i{n}" for n in range(200))]))
    common = "--items items.csv --k 5 --horizon 1e9"
    cli.run(f"add --name other {common} {flags}")
    cli.run(f"start --name shop {common} --broker {broker.url} --detach")
    with User(broker.port) as user:
        usual, before = (
            statistics.median(waits(user, lambda n: n < 200)),
            megabytes(daemon_pid(cli)),
        )
        job, end = cli.spawn(f"{command} --name other"), time.monotonic() + TIMEOUT + 2
        during = waits(user, lambda _: job.poll() is None or time.monotonic() < end)
    median, grown = statistics.median(during), megabytes(daemon_pid(cli), "VmHWM") - before
    return (
        f"median {median:.1f} ms, {median / usual:.2f} times the usual; "
        f"longest {max(during):.0f} ms; the daemon grew by {grown:.0f} MB"
    )


def main():
    for place, hang in (("guarantee", "sleep"), ("solve", "loop"), ("solve", "native")):
        with rig() as (broker, cli):
            cli.install("trapped", trapped(place, hang))
            flags = f"--plugin trapped --plugin-timeout {TIMEOUT}"
            print(f"{place}, {hang}: {beside(broker, cli, flags, 'change add trap 1')}", flush=True)
            assert not running(int((cli.folder / "trapped.pid").read_text()))
    for strategy in ("etc", "guided"):
        with rig() as (broker, cli):
            rng = random.Random(0)
            rows = ("|".join(f"i{n}" for n in rng.sample(range(200), 5)) for _ in range(200_000))
            (cli.folder / "log.csv").write_text(
                "items,reward\n" + "".join(f"{r},{rng.random():.3f}\n" for r in rows)
            )
            result = beside(broker, cli, f"--strategy {strategy}", "import log.csv")
            cli.logged("Imported 200,000")
            print(f"200,000 different sets for {strategy}: {result}", flush=True)


if __name__ == "__main__":
    main()
