"""The parent's handle on a process that runs an algorithm, and that can be killed at any time."""

from __future__ import annotations

import gc
import os
import pickle
import signal
import socket
import subprocess
import sys
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from cetcd.plugin.child import Channel, flush_output, serve
from cetcd.plugin.specs import Algorithm

_START = "import sys; from cetcd.plugin.child import serve_entry_point as go; go(*sys.argv[1:])"


class Ended(Exception):
    """The process has ended, in the way that the message says."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a process gets its algorithm. The processes end when their origin is collected.

    For an installed algorithm, `source` is an entry point, which a new interpreter loads. An
    `Algorithm` that exists only in this process, as in a notebook, may not be picklable, so this
    process is forked for it.
    """

    source: str | Algorithm


def installed(entry_point: str) -> Origin:
    """Return the origin of an entry point. Callers share it while `sys.path` stays the same."""
    return _installed(entry_point, tuple(sys.path))


@cache
def _installed(entry_point: str, _path: tuple[str, ...]) -> Origin:
    return Origin(entry_point)


class Process:
    """A child process in a process group of its own, with a channel to it."""

    def __init__(self, origin: Origin) -> None:
        self.origin = weakref.ref(origin)
        ours, theirs = socket.socketpair()
        lifeline, self._lifeline = os.pipe()
        self._channel = Channel(ours)
        self._parent = os.getpid()
        self._pid = 0
        self._end = weakref.finalize(origin, self.end)
        self.alive = True
        try:
            if isinstance(origin.source, str):
                self._pid, self._reap = _spawn(theirs, lifeline, origin.source)
            else:
                self._pid, self._reap = _fork(theirs, lifeline, origin.source, self.end)
        except BaseException:
            self.end()
            raise
        finally:
            theirs.close()
            os.close(lifeline)

    def send(self, message: object) -> None:
        with suppress(OSError):  # If it has ended, `receive` says so.
            self._channel.send(message)

    def receive(self, timeout: float) -> Any:
        """Return the child's next message, or raise TimeoutError or Ended."""
        try:
            return self._channel.receive(timeout)
        except (EOFError, ConnectionError, pickle.UnpicklingError):
            code = self.end()
        except (OSError, ValueError):
            if self.alive:
                raise
            code = -signal.SIGKILL  # by another thread, as when the program exits
        raise Ended(f"the signal {-code}" if code < 0 else f"the exit code {code}")

    def end(self) -> int:
        """Kill the child's process group, and return its exit code, or 0 if it was ended before.

        In a fork of the parent, this only closes the inherited descriptors.
        """
        alive = self.alive
        self.alive = False
        if not alive:
            return 0
        self._end.detach()
        code = 0
        if self._pid and self._parent == os.getpid():
            with suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
            with suppress(ChildProcessError):
                code = self._reap()
        self._channel.close()
        os.close(self._lifeline)
        return code


def _spawn(end: socket.socket, lifeline: int, entry_point: str) -> tuple[int, Callable[[], int]]:
    """Start a new interpreter. Return its id, and a function that waits for its exit code."""
    files = end.fileno(), lifeline
    path = os.pathsep.join(str(folder) or "." for folder in sys.path)
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _START, *map(str, files), entry_point],
        stdin=subprocess.DEVNULL,
        pass_fds=files,
        process_group=0,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": path},
    )
    return child.pid, child.wait


def _fork(
    end: socket.socket, lifeline: int, algorithm: Algorithm, let_go: Callable[[], object]
) -> tuple[int, Callable[[], int]]:
    """Fork this process. Return the child's id, and a function that waits for its exit code.

    The child calls `let_go` to close the parent's ends of the channel and the lifeline.
    """
    flush_output()
    # Python warns that another thread may hold a lock. The timeout would then end the child.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        pid = os.fork()
    if not pid:
        try:
            gc.freeze()  # The parent's garbage may own files, and is the parent's to clear.
            let_go()
            serve(end, lifeline, {algorithm.name: algorithm})
        finally:
            os._exit(1)
    os.setpgid(pid, pid)
    return pid, lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
