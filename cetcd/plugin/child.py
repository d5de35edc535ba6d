"""The inside of a plugin's process: the only place where an algorithm's code is called.

It does one job at a time. It sends each question and waits for the values, and ends the job by
sending its result or its error. Whenever it waits, it may be sent an `Order` instead.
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
from cetcd.plugin.blame import blame
from cetcd.plugin.oracle import Oracle, feasible
from cetcd.plugin.registry import Registry, read_options
from cetcd.plugin.specs import Algorithm, Guarantee
from cetcd.problem.items import Items
from cetcd.problem.problem import Problem

MOST_PARSED = 32
LONGEST_REST = 3  # seconds


class Order(Enum):
    """To the first two it answers None, as it says when it has started."""

    DROP = auto()  # any job that is under way
    STAY = auto()  # as it is
    REST = auto()  # and end, unless something else is sent soon


class Job(NamedTuple):
    """To solve the problem or, with no `rng`, to give the guarantee for it."""

    algorithm: str
    options: tuple[tuple[str, str], ...]
    problem: Problem
    timeout: float
    rng: np.random.Generator | None = None


class Solution(NamedTuple):
    items: Items
    rng_state: Mapping[str, Any]


class Channel:
    """Pickles between a process and its own child."""

    def __init__(self, end: socket.socket) -> None:
        self._end, self._raw = end, socket.SocketIO(end, "rb")
        self._reader = io.BufferedReader(self._raw)

    def send(self, message: object) -> None:
        self._end.settimeout(None)
        self._end.sendall(pickle.dumps(message))

    def receive(self, timeout: float | None = None) -> Any:
        self._end.settimeout(timeout)
        return pickle.load(self._reader)

    def close(self) -> None:
        """Closing the reader itself would need its lock, which in a fork no thread may free."""
        self._raw.close()
        self._end.close()


class _Dropped(BaseException):
    """Unwinds an algorithm whose answer nobody waits for any more."""


class _Server:
    def __init__(self, channel: Channel, algorithms: Mapping[str, Algorithm]) -> None:
        self._channel, self._algorithms = channel, algorithms
        self._options = lru_cache(MOST_PARSED)(self._parse)
        self._timeout = 0.0
        self._dropped = False

    def run(self) -> NoReturn:
        result = None
        while True:
            job = self._exchange(result)
            result = job and self._result(job)

    def _result(self, job: Job) -> Guarantee | Solution | CetcdError | None:
        self._timeout, self._dropped = job.timeout, False
        self._limit_time()
        try:
            result = self._solve(job, job.rng) if job.rng else self._guarantee(job)
        except BaseException as error:
            return None if self._dropped else _worded(job, error)
        return None if self._dropped else result

    def _guarantee(self, job: Job) -> Guarantee:
        options = self._options(job.algorithm, job.options)
        guarantee = self._algorithms[job.algorithm].guarantee(job.problem, **options)
        if not isinstance(guarantee, Guarantee):
            raise PluginError(f"plugin {job.algorithm}: guarantee must return a cetcd.Guarantee")
        return guarantee

    def _solve(self, job: Job, rng: np.random.Generator) -> Solution:
        problem, options = job.problem, self._options(job.algorithm, job.options)
        solve = self._algorithms[job.algorithm].solve
        picked = solve(problem, Oracle(problem, self._ask), rng, **options)
        return Solution(feasible(problem, picked), rng.bit_generator.state)

    def _parse(self, name: str, options: tuple[tuple[str, str], ...]) -> dict[str, Any]:
        return read_options(self._algorithms[name], dict(options))

    def _ask(self, sets: list[Items]) -> list[float]:
        values: list[float] | None = None if self._dropped else self._exchange(sets)
        self._limit_time()
        if values is None:
            self._dropped = True
            raise _Dropped
        return values

    def _exchange(self, message: object) -> Any:
        """The reply, or None if the job is to be dropped."""
        signal.alarm(0)
        flush_output()
        try:
            self._channel.send(message)
            while (reply := self._channel.receive()) in (Order.STAY, Order.REST):
                signal.alarm(LONGEST_REST if reply is Order.REST else 0)
                if reply is Order.STAY:
                    self._channel.send(None)
        except (EOFError, OSError):
            os._exit(0)  # An exception would be the algorithm's to catch.
        signal.alarm(0)
        return None if reply is Order.DROP else reply

    def _limit_time(self) -> None:
        """The parent ends a job that takes too long. This does, should the parent be frozen."""
        signal.alarm(2 * int(self._timeout) + 10)


def _worded(job: Job, error: BaseException) -> CetcdError:
    """The error in a class that the parent can unpickle."""
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, CetcdError):
        return PluginError(str(error))
    blamed = blame(job.algorithm, error)
    blamed.add_note("".join(traceback.format_exception(error)))
    return blamed


def flush_output() -> None:
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            if stream:
                stream.flush()


def serve(end: socket.socket, lifeline: int, algorithms: Mapping[str, Algorithm]) -> NoReturn:
    """Do jobs until the parent has gone, which closes the other end of the `lifeline` pipe.

    On Linux the signal for that ends the process wherever it is, even inside a long call into C.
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
    """Where a new interpreter starts."""
    registry = Registry()
    registry.add(resolve_name(entry_point))
    serve(socket.socket(fileno=int(end)), int(lifeline), registry.algorithms)
