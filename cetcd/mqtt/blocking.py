"""The client for programs without an event loop. It runs an `AsyncClient` on a thread."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from cetcd import defaults
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.client import AsyncClient

T = TypeVar("T")
P = ParamSpec("P")


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Client, P], T]:
    """A method of `Client` with the signature and docstring of this method of `AsyncClient`."""

    @wraps(method, assigned=("__name__", "__doc__"))
    def blocking(self: Client, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self._run(method(self._client, *arguments, **keywords))

    return blocking


class Client:
    """`AsyncClient` without the awaits, for use in `with`. Threads may share it."""

    def __init__(
        self,
        campaign: str = defaults.NAME,
        broker: str | Broker = defaults.BROKER,
        *,
        prefix: str = defaults.PREFIX,
        timeout: float = 30.0,
    ) -> None:
        self._client = AsyncClient(campaign, broker, prefix=prefix, timeout=timeout)

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="cetcd", daemon=True)
        self._thread.start()
        try:
            self._run(self._client.__aenter__())
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self._run(self._client.__aexit__(kind))
        finally:
            self._stop()

    decision = _blocking(AsyncClient.decision)
    ask = _blocking(AsyncClient.ask)
    report = _blocking(AsyncClient.report)
    flush = _blocking(AsyncClient.flush)
    status = _blocking(AsyncClient.status)
    best = _blocking(AsyncClient.best)

    def _run(self, call: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    def _stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
