import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

from tests.support.processes import eventually, free_port

COMPARE = "compare --strategy etc,guided --horizon 200,500 --seeds 4"


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(cli):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    quiet = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    commands = [f"scheduler --port {port}", *[f"worker {address} --no-nanny --nthreads 1"] * 2]
    cluster = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *f"{command} {quiet}".split()],
            cwd=cli.folder,
            stderr=subprocess.DEVNULL,
        )
        for command in commands
    ]
    try:
        with Client(address, timeout=60) as client, ThreadPoolExecutor() as threads:
            client.wait_for_workers(2, timeout=60)
            remote = threads.submit(cli.run, f"{COMPARE} --scheduler {address} --out remote")
            eventually(lambda: all(client.processing().values()), "both workers to be at work")
            cluster[1].kill()
            remote.result()
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    cli.run(f"{COMPARE} --out local")
    assert (cli.folder / "remote/regret.json").read_text() == (
        cli.folder / "local/regret.json"
    ).read_text()
