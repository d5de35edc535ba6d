"""Group commit: one thread uses the store, and jobs that are queued together share a commit."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, Self, TypeVar

from cetcd.store.database import Database, Unavailable

T = TypeVar("T")


class GroupAborted(Unavailable):
    """Another job in the same transaction failed. This job may be retried at once."""


class _Job(NamedTuple):
    run: Callable[[], Any]
    undo: Callable[[], None]
    future: asyncio.Future[Any]


class Committer:
    """Runs jobs on its thread inside a `with` block. Leaving the block finishes those queued."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._loop = asyncio.get_running_loop()
        self._thread = threading.Thread(target=self._work, name="committer")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def commit(
        self, job: Callable[[], T], undo: Callable[[], None] = lambda: None
    ) -> asyncio.Future[T]:
        """Queue a job, and return a future that gets the job's result after the commit.

        If the transaction fails, the future gets the exception, and `undo` is called on the
        committer's thread before any other job runs.
        """
        result: asyncio.Future[T] = self._loop.create_future()
        self._jobs.put(_Job(job, undo, result))
        return result

    def _work(self) -> None:
        while True:
            waiting = [self._jobs.get(), *(self._jobs.get() for _ in range(self._jobs.qsize()))]
            jobs = [job for job in waiting if job]
            if jobs:
                self._loop.call_soon_threadsafe(_resolve_futures, jobs, self._transact(jobs))
            if len(jobs) < len(waiting):
                return

    def _transact(self, jobs: list[_Job]) -> list[Any]:
        """Run the jobs in one transaction, and return a result or an exception for each.

        A job that raises rolls back all of them. The others then get GroupAborted, unless the
        store itself has failed.
        """
        results: list[Any] = []
        try:
            with self._database.transaction(write=True):
                for job in jobs:
                    results.append(job.run())
        except Exception as error:
            for job in jobs:
                job.undo()
            if isinstance(error, Unavailable) or len(results) == len(jobs):
                return [error] * len(jobs)
            aborted = GroupAborted("the commit was shared with a campaign that failed")
            return [error if index == len(results) else aborted for index in range(len(jobs))]
        return results


def _resolve_futures(jobs: list[_Job], results: list[Any]) -> None:
    for (_, _, future), result in zip(jobs, results, strict=True):
        if future.cancelled():
            continue
        if isinstance(result, Exception):
            future.set_exception(result)
        else:
            future.set_result(result)
