"""Where a comparison's trials run."""

from __future__ import annotations

import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor


def all_cores() -> Executor:
    # Forking would copy the locks of whatever threads this process has.
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
