"""The page's data at ten million rewards beside 100,000, and ingestion with the page open."""

import statistics
import threading
import time
from http.client import HTTPConnection

from benchmarks.rig import SHOP, ingest, rig
from tests.support.processes import free_port


def load(port):
    began, connection = time.perf_counter(), HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/data")
    assert connection.getresponse().read()
    return time.perf_counter() - began


def watched(port, job):
    """Run a job while the data is fetched as the page fetches it, once a second."""
    done = threading.Event()

    def poll():
        while load(port) and not done.wait(1):
            pass

    threading.Thread(target=poll).start()
    try:
        return job()
    finally:
        done.set()


def main():
    with rig() as (broker, cli):
        cli.run(f"start {SHOP} --broker {broker.url} --http {(port := free_port())} --detach")
        times = []
        for tag, messages in (("small", 100), ("large", 9900)):
            ingest(broker, ["shop"], messages, 1000, tag)
            times.append(1000 * statistics.median(load(port) for _ in range(50)))
        print(f"loads in {times[0]:.1f} and {times[1]:.1f} ms, ratio {times[1] / times[0]:.2f}")
        ratios = [
            watched(port, lambda n=n: ingest(broker, ["shop"], 20_000, 1, f"open{n}"))
            / ingest(broker, ["shop"], 20_000, 1, f"shut{n}")
            for n in range(5)
        ]
        print(f"with the page open, ingestion runs at {statistics.median(ratios):.2f} of its rate")


if __name__ == "__main__":
    main()
