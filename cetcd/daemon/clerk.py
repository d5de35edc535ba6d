"""The one thread that uses the store. Jobs that wait for it together share one commit."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from cetcd.store.database import Database

T = TypeVar("T")
_Job = tuple[Callable[[], Any], asyncio.Future[Any]]


class Clerk:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._loop = asyncio.get_running_loop()
        self._thread = threading.Thread(target=self._work, name="clerk")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def commit(self, job: Callable[[], T]) -> asyncio.Future[T]:
        """Run the job in a transaction. Its result comes only once that is on disk."""
        result: asyncio.Future[T] = self._loop.create_future()
        self._jobs.put((job, result))
        return result

    def _work(self) -> None:
        while True:
            waiting = [self._jobs.get(), *(self._jobs.get() for _ in range(self._jobs.qsize()))]
            jobs = [job for job in waiting if job]
            if jobs:
                self._loop.call_soon_threadsafe(_settle, jobs, self._transact(jobs))
            if len(jobs) < len(waiting):
                return

    def _transact(self, jobs: list[_Job]) -> list[Any] | Exception:
        try:
            with self._database.transaction(write=True):
                return [job() for job, _ in jobs]
        except Exception as error:
            return error


def _settle(jobs: list[_Job], results: list[Any] | Exception) -> None:
    for place, (_, future) in enumerate(jobs):
        if future.cancelled():
            continue
        if isinstance(results, Exception):
            future.set_exception(results)
        else:
            future.set_result(results[place])
