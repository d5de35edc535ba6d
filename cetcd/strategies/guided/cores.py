"""`one_core` limits BLAS to one thread while the strategy computes.

The model's matrices are small, and threads would make their sums depend on the machine. The limit
applies to the whole process, so it is lifted as soon as no thread is inside `one_core`.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController


class _Cores:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limit = ExitStack()
        self._users = 0
        self._pools: ThreadpoolController | None = None  # slow to find, so found once

    @contextmanager
    def only_one(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._pools = self._pools or ThreadpoolController()
                self._limit.enter_context(self._pools.limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


one_core = _Cores().only_one
