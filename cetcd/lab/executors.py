"""Where a comparison's trials run."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from cetcd.errors import InputError
from cetcd.extras import require


def all_cores() -> Executor:
    # Forking would copy the locks of whatever threads this process has.
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """Yield an executor on the Dask cluster at this address.

    Dask runs a lost worker's trials again, which is safe because trials are seeded.
    """
    require("distributed", "dask", "--scheduler")
    from distributed import Client

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler ({error}); check --scheduler") from None
    with client, client.get_executor(pure=False) as executor:
        yield executor
