"""Runs a plain function on a thread that can be paused at its questions, and given up on.

Only one side runs at a time: the caller waits while the function works, and the function waits
while the caller finds an answer. So the function needs no locks, and may block like any other.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Generic, Self, TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")
Result = TypeVar("Result")


class Abandoned(BaseException):
    """Unwinds a function that nobody waits for any more."""


@dataclass(frozen=True)
class Returned(Generic[Result]):
    result: Result


@dataclass(frozen=True)
class Raised:
    error: BaseException


class Worker(Generic[Question, Answer, Result]):
    """Runs `function(ask)`. Each `ask(question)` shows up in `wait`, and returns what is `sent`."""

    def __init__(self, function: Callable[[Callable[[Question], Answer]], Result]) -> None:
        self._events: SimpleQueue[Question | Returned[Result] | Raised] = SimpleQueue()
        self._answers: SimpleQueue[Answer | Abandoned] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(function,), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._answers.put(Abandoned())

    def wait(self, timeout: float) -> Question | Returned[Result] | Raised:
        try:
            return self._events.get(timeout=timeout)
        except Empty:
            # Python cannot kill a thread, but it can make one raise, which ends an endless loop
            # that would otherwise take the interpreter from every other campaign.
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Abandoned))
            raise TimeoutError from None

    def send(self, answer: Answer) -> None:
        self._answers.put(answer)

    def _ask(self, question: Question) -> Answer:
        self._events.put(question)
        answer = self._answers.get()
        if isinstance(answer, Abandoned):
            raise answer
        return answer

    def _run(self, function: Callable[[Callable[[Question], Answer]], Result]) -> None:
        try:
            self._events.put(Returned(function(self._ask)))
        except BaseException as error:
            self._events.put(Raised(error))
