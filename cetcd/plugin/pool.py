"""The few processes that all of a program's campaigns share.

A run has a process to itself while it works, so killing that harms no other. A run that waits for
plays leaves its process in the pool, and must start again if another has needed that meanwhile. A
further process is started only when all that would do have been busy for a while, and one that is
not used ends within seconds.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cetcd.errors import CetcdError, PluginError
from cetcd.plugin.child import Order
from cetcd.plugin.process import Ended, Origin, Process

PATIENCE = 0.5
MOST_IDLE, MOST_KEPT = 4, 16
TIME_TO_START = 120.0
TIME_TO_DROP = 2.0


@dataclass(eq=False)
class Run:
    """One that is `dear` would be costly to start again, so its process is kept for it."""

    dear: bool = False


@dataclass(eq=False)
class Slot:
    process: Process
    run: Run | None = None  # that which is halfway done in the process
    busy_since: float | None = math.inf  # It is not counted as slow while it starts.

    @property
    def kept(self) -> bool:
        return self.run is not None and self.run.dear


class Pool:
    def __init__(self) -> None:
        self._slots: list[Slot] = []
        self._freed = threading.Condition()

    @contextmanager
    def lend(self, origin: Origin, run: Run) -> Iterator[Slot]:
        """The process in which this run was left, or else one that is ready for any.

        It is killed if the block raises, unless that is an error which has been put in words.
        """
        fit = False
        while not fit:
            slot = self._reserve(origin, run)
            try:
                if fit := _make_ready(slot, run):
                    yield slot
            except BaseException as error:
                fit = isinstance(error, CetcdError)
                raise
            finally:
                self._take_back(slot, fit)

    def release(self, run: Run) -> None:
        """It has ended or been given up on, so no process is to be kept for it."""
        with self._freed:
            for slot in self._slots:
                if slot.run is run and run.dear and slot.busy_since is None:
                    slot.process.send(Order.REST)
            run.dear = False

    def _take_back(self, slot: Slot, fit: bool) -> None:
        with self._freed:
            if not fit:
                slot.process.end()
            elif not slot.kept:
                slot.process.send(Order.REST)
            slot.busy_since = None
            slots = [each for each in self._slots if each is not slot and each.process.alive]
            self._slots = [*slots, slot] if fit else slots
            for kept, most in ((False, MOST_IDLE), (True, MOST_KEPT)):
                idle = [s for s in self._slots if s.busy_since is None and s.kept == kept]
                for spare in idle[:-most]:
                    spare.process.end()
            self._freed.notify_all()

    def _reserve(self, origin: Origin, run: Run) -> Slot:
        with self._freed:
            while True:
                slots = [s for s in self._slots if s.process.alive and s.process.origin() is origin]
                slots, now = [s for s in slots if s.run is run or not s.kept], time.monotonic()
                if idle := [slot for slot in slots if slot.busy_since is None]:
                    slot = min(idle, key=lambda slot: (slot.run is not run, bool(slot.run)))
                    slot.busy_since = now
                    return slot
                if all(now - (slot.busy_since or 0) > PATIENCE for slot in slots):
                    try:
                        slot = Slot(Process(origin))
                    except OSError as error:
                        raise PluginError(f"cannot start a plugin's process: {error}") from None
                    self._slots.append(slot)
                    return slot
                self._freed.wait(PATIENCE / 4)

    def disown(self) -> None:
        """In a fork: the processes are the parent's, and the lock may be held by no thread here."""
        slots, self._slots, self._freed = self._slots, [], threading.Condition()
        for slot in slots:
            slot.process.end()


def _make_ready(slot: Slot, run: Run) -> bool:
    """Whether it is. One that has been idle may have ended, or may not let go of its run."""
    if slot.busy_since == math.inf:
        slot.process.receive(TIME_TO_START)
        slot.busy_since = time.monotonic()
        return True
    slot.run = run if slot.run is run else None
    slot.process.send(Order.STAY if slot.run else Order.DROP)
    try:
        return slot.process.receive(TIME_TO_DROP) is None
    except (Ended, TimeoutError):
        return False


POOL = Pool()
os.register_at_fork(after_in_child=POOL.disown)
