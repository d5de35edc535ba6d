"""Keeps the model's arithmetic to one core: its matrices are small, and threads would make their
sums depend on the machine. The limit is the whole process's, so it lasts only while one thinks."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController


class _Cores:
    def __init__(self) -> None:
        self._lock, self._limit, self._thinking = threading.Lock(), ExitStack(), 0
        self._pools: ThreadpoolController | None = None  # slow to find, so found once

    @contextmanager
    def only_one(self) -> Iterator[None]:
        with self._lock:
            if not self._thinking:
                self._pools = self._pools or ThreadpoolController()
                self._limit.enter_context(self._pools.limit(limits=1, user_api="blas"))
            self._thinking += 1
        try:
            yield
        finally:
            with self._lock:
                self._thinking -= 1
                if not self._thinking:
                    self._limit.close()


one_core = _Cores().only_one
