"""The code that runs inside a plugin's process, the only place where an algorithm is called.

The child does one `Job` at a time. It sends each list of queries to the parent and waits for their
values, and ends the job by sending its result or its error. Whenever the child waits, the parent
may send a `Control` message instead.
"""

from __future__ import annotations

import fcntl
import io
import os
import pickle
import signal
import socket
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cetcd.errors import CetcdError, InputError, PluginError
from cetcd.plugin.errors import plugin_error
from cetcd.plugin.oracle import Oracle, feasible
from cetcd.plugin.registry import Registry, read_options
from cetcd.plugin.specs import Algorithm, Guarantee
from cetcd.problem.items import Items
from cetcd.problem.problem import Problem

MOST_PARSED = 32
IDLE_TIMEOUT = 3  # seconds


class Control(Enum):
    """A message that controls the child. It acknowledges CANCEL and CONTINUE by sending None.

    The child also sends None when it has started.
    """

    CANCEL = auto()  # Abandon any job that is under way.
    CONTINUE = auto()  # Keep the job, whose values are about to be sent.
    IDLE = auto()  # Exit, unless another message comes within IDLE_TIMEOUT.


class Job(NamedTuple):
    """A request to solve the problem or, if `rng` is None, to give the guarantee for it."""

    algorithm: str
    options: tuple[tuple[str, str], ...]
    problem: Problem
    timeout: float
    rng: np.random.Generator | None = None


class Solution(NamedTuple):
    """The set that an algorithm returned, and the state in which it left its generator."""

    items: Items
    rng_state: Mapping[str, Any]


class Channel:
    """Sends pickled messages over a socket between a process and its own child."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end
        self._raw = socket.SocketIO(end, "rb")
        self._reader = io.BufferedReader(self._raw)

    def send(self, message: object) -> None:
        self._end.settimeout(None)
        self._end.sendall(pickle.dumps(message))

    def receive(self, timeout: float | None = None) -> Any:
        self._end.settimeout(timeout)
        return pickle.load(self._reader)

    def close(self) -> None:
        """Close the socket, but not the buffered reader, whose lock may stay held after a fork."""
        self._raw.close()
        self._end.close()


class _Cancelled(BaseException):
    """Unwinds the stack of an algorithm whose job has been cancelled."""


class _Server:
    """The child's loop, which receives jobs and sends their results."""

    def __init__(self, channel: Channel, algorithms: Mapping[str, Algorithm]) -> None:
        self._channel = channel
        self._algorithms = algorithms
        self._options = lru_cache(MOST_PARSED)(self._parse)
        self._timeout = 0.0
        self._cancelled = False

    def run(self) -> NoReturn:
        result = None
        while True:
            job = self._exchange(result)
            result = job and self._result(job)

    def _result(self, job: Job) -> Guarantee | Solution | CetcdError | None:
        """Do a job, and return its result or its error, or None if it was cancelled."""
        self._timeout = job.timeout
        self._cancelled = False
        self._limit_time()
        try:
            result = self._solve(job, job.rng) if job.rng else self._guarantee(job)
        except BaseException as error:
            return None if self._cancelled else _picklable_error(job, error)
        return None if self._cancelled else result

    def _guarantee(self, job: Job) -> Guarantee:
        options = self._options(job.algorithm, job.options)
        guarantee = self._algorithms[job.algorithm].guarantee(job.problem, **options)
        if not isinstance(guarantee, Guarantee):
            raise PluginError(f"plugin {job.algorithm}: guarantee must return a cetcd.Guarantee")
        return guarantee

    def _solve(self, job: Job, rng: np.random.Generator) -> Solution:
        problem = job.problem
        options = self._options(job.algorithm, job.options)
        solve = self._algorithms[job.algorithm].solve
        picked = solve(problem, Oracle(problem, self._ask), rng, **options)
        return Solution(feasible(problem, picked), rng.bit_generator.state)

    def _parse(self, name: str, options: tuple[tuple[str, str], ...]) -> dict[str, Any]:
        return read_options(self._algorithms[name], dict(options))

    def _ask(self, sets: list[Items]) -> list[float]:
        """Get the values of these sets from the parent. This is the oracle's source."""
        values: list[float] | None = None if self._cancelled else self._exchange(sets)
        self._limit_time()
        if values is None:
            self._cancelled = True
            raise _Cancelled
        return values

    def _exchange(self, message: object) -> Any:
        """Send a message, and return the parent's reply, or None if it cancels the job."""
        signal.alarm(0)
        flush_output()
        try:
            self._channel.send(message)
            while (reply := self._channel.receive()) in (Control.CONTINUE, Control.IDLE):
                signal.alarm(IDLE_TIMEOUT if reply is Control.IDLE else 0)
                if reply is Control.CONTINUE:
                    self._channel.send(None)
        except (EOFError, OSError):
            os._exit(0)  # An exception would be the algorithm's to catch.
        signal.alarm(0)
        return None if reply is Control.CANCEL else reply

    def _limit_time(self) -> None:
        """Set an alarm that ends this process, in case the parent fails to enforce the timeout."""
        signal.alarm(2 * int(self._timeout) + 10)


def _picklable_error(job: Job, error: BaseException) -> CetcdError:
    """Convert an exception to one of cetcd's own classes, which the parent can unpickle."""
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, CetcdError):
        return PluginError(str(error))
    converted = plugin_error(job.algorithm, error)
    converted.add_note("".join(traceback.format_exception(error)))
    return converted


def flush_output() -> None:
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            if stream:
                stream.flush()


def serve(end: socket.socket, lifeline: int, algorithms: Mapping[str, Algorithm]) -> NoReturn:
    """Do jobs until the parent exits, which closes the other end of the `lifeline` pipe.

    On Linux that raises SIGIO, which ends this process even inside a long call into C.
    """
    try:
        for number in (signal.SIGIO, signal.SIGALRM, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
        _Server(Channel(end), algorithms).run()
    finally:
        os._exit(0)


def serve_entry_point(end: str, lifeline: str, entry_point: str) -> NoReturn:
    """Load an installed plugin and serve it. The first two arguments are file descriptors."""
    registry = Registry()
    registry.add(resolve_name(entry_point))
    serve(socket.socket(fileno=int(end)), int(lifeline), registry.algorithms)
