"""A pool of plugin processes, which all of a program's campaigns share.

A run of an algorithm has a process to itself while it computes, so killing that process harms no
other run. While a run waits for plays, its process is back in the pool; if another run takes the
process meanwhile, the first must start again. A new process is started only when all suitable ones
have been busy for `BUSY_WAIT` seconds, and an idle process exits within seconds.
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
from cetcd.plugin.child import Control
from cetcd.plugin.process import Ended, Origin, Process

BUSY_WAIT = 0.5  # seconds
MOST_IDLE = 4
MOST_KEPT = 16
TIME_TO_START = 120.0
TIME_TO_CANCEL = 2.0


@dataclass(eq=False)
class Run:
    """One run of an algorithm. If it is `costly` to restart, its process is reserved for it."""

    costly: bool = False


@dataclass(eq=False)
class Slot:
    """A process in the pool, and what it is being used for."""

    process: Process
    run: Run | None = None  # the run that is suspended in the process
    busy_since: float | None = math.inf  # None if idle, and infinite while it starts

    @property
    def kept(self) -> bool:
        """Whether the process is reserved for a costly run that is suspended in it."""
        return self.run is not None and self.run.costly


class Pool:
    def __init__(self) -> None:
        self._slots: list[Slot] = []
        self._freed = threading.Condition()

    @contextmanager
    def lend(self, origin: Origin, run: Run) -> Iterator[Slot]:
        """Lend the process in which this run is suspended, or else one that is ready for a job.

        If the block raises anything but a CetcdError, the process's state is unknown and it is
        killed.
        """
        usable = False
        while not usable:
            slot = self._reserve(origin, run)
            try:
                if usable := _make_ready(slot, run):
                    yield slot
            except BaseException as error:
                usable = isinstance(error, CetcdError)
                raise
            finally:
                self._take_back(slot, usable)

    def release(self, run: Run) -> None:
        """End the reservation of a run that has finished or been abandoned."""
        with self._freed:
            for slot in self._slots:
                if slot.run is run and run.costly and slot.busy_since is None:
                    slot.process.send(Control.IDLE)
            run.costly = False

    def _take_back(self, slot: Slot, usable: bool) -> None:
        """Return a process to the pool, or kill it if it is not `usable`. Kill any surplus too."""
        with self._freed:
            if not usable:
                slot.process.end()
            elif not slot.kept:
                slot.process.send(Control.IDLE)
            slot.busy_since = None
            slots = [each for each in self._slots if each is not slot and each.process.alive]
            self._slots = [*slots, slot] if usable else slots
            for kept, most in ((False, MOST_IDLE), (True, MOST_KEPT)):
                idle = [s for s in self._slots if s.busy_since is None and s.kept == kept]
                for spare in idle[:-most]:
                    spare.process.end()
            self._freed.notify_all()

    def _reserve(self, origin: Origin, run: Run) -> Slot:
        """Wait for an idle process or start one, and mark it as busy.

        The run's own process is preferred, and then one in which no other run is suspended.
        """
        with self._freed:
            while True:
                slots = [s for s in self._slots if s.process.alive and s.process.origin() is origin]
                slots = [s for s in slots if s.run is run or not s.kept]
                now = time.monotonic()
                if idle := [slot for slot in slots if slot.busy_since is None]:
                    slot = min(idle, key=lambda slot: (slot.run is not run, bool(slot.run)))
                    slot.busy_since = now
                    return slot
                if all(now - (slot.busy_since or 0) > BUSY_WAIT for slot in slots):
                    try:
                        slot = Slot(Process(origin))
                    except OSError as error:
                        raise PluginError(f"cannot start a plugin's process: {error}") from None
                    self._slots.append(slot)
                    return slot
                self._freed.wait(BUSY_WAIT / 4)

    def disown(self) -> None:
        """Empty the pool in a forked child, where the processes belong to the parent.

        The lock is replaced, because a thread that does not exist in the child may hold it.
        """
        slots = self._slots
        self._slots = []
        self._freed = threading.Condition()
        for slot in slots:
            slot.process.end()


def _make_ready(slot: Slot, run: Run) -> bool:
    """Prepare a process to continue `run` or to take a new job, and return whether it is ready.

    An idle process may have exited, or its algorithm may ignore the cancellation.
    """
    if slot.busy_since == math.inf:
        slot.process.receive(TIME_TO_START)
        slot.busy_since = time.monotonic()
        return True
    slot.run = run if slot.run is run else None
    slot.process.send(Control.CONTINUE if slot.run else Control.CANCEL)
    try:
        return slot.process.receive(TIME_TO_CANCEL) is None
    except (Ended, TimeoutError):
        return False


POOL = Pool()
os.register_at_fork(after_in_child=POOL.disown)
