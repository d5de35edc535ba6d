"""The few processes that all of a program's campaigns share.

A job has a process to itself while it runs, so killing that harms no other. A job that waits for
plays leaves its process in the pool, and finds it as it was unless another job has needed it. A
further process is started only when all that would do have been busy for a while.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cetcd.errors import CetcdError
from cetcd.plugin.process import Ended, Origin, Process

PATIENCE = 0.5
MOST_IDLE = 4
TIME_TO_START = 120.0
TIME_TO_DROP = 2.0


@dataclass(eq=False)
class Slot:
    """`job` stands for the job that is halfway done in the process, if one is."""

    process: Process
    job: object = None
    busy_since: float | None = math.inf  # It is not counted as slow while it starts.


class Pool:
    def __init__(self) -> None:
        self._slots: list[Slot] = []
        self._freed = threading.Condition()

    @contextmanager
    def lend(self, origin: Origin, job: object) -> Iterator[Slot]:
        """The process in which this job was left, or else one that is ready for any.

        It is killed if the block raises, unless that is an error which has been put in words.
        """
        fit = False
        while not fit:
            slot = self._reserve(origin, job)
            try:
                if fit := (slot.job is job and slot.process.is_waiting()) or _make_ready(slot):
                    yield slot
            except BaseException as error:
                fit = isinstance(error, CetcdError)
                raise
            finally:
                self._take_back(slot, fit)

    def _take_back(self, slot: Slot, fit: bool) -> None:
        with self._freed:
            if not fit:
                slot.process.end()
            slot.busy_since = None
            slots = [each for each in self._slots if each is not slot and each.process.alive]
            self._slots = [*slots, slot] if fit else slots
            for spare in [each for each in self._slots if each.busy_since is None][:-MOST_IDLE]:
                spare.process.end()
            self._freed.notify_all()

    def _reserve(self, origin: Origin, job: object) -> Slot:
        with self._freed:
            while True:
                slots = [s for s in self._slots if s.process.alive and s.process.origin() is origin]
                now = time.monotonic()
                if idle := [slot for slot in slots if slot.busy_since is None]:
                    slot = min(idle, key=lambda slot: (slot.job is not job, bool(slot.job)))
                    slot.busy_since = now
                    return slot
                if all(now - (slot.busy_since or 0) > PATIENCE for slot in slots):
                    slot = Slot(Process(origin))
                    self._slots.append(slot)
                    return slot
                self._freed.wait(PATIENCE / 4)

    def disown(self) -> None:
        """In a fork: the processes are the parent's, and the lock may be held by no thread here."""
        slots, self._slots, self._freed = self._slots, [], threading.Condition()
        for slot in slots:
            slot.process.end()


def _make_ready(slot: Slot) -> bool:
    """Whether it is. One that has been idle may have been killed, or may not let go of its job."""
    if slot.busy_since == math.inf:
        slot.process.receive(TIME_TO_START)
        slot.busy_since = time.monotonic()
        return True
    slot.job = None
    slot.process.send(None)
    try:
        return slot.process.receive(TIME_TO_DROP) is None
    except (Ended, TimeoutError):
        return False


POOL = Pool()
os.register_at_fork(after_in_child=POOL.disown)
