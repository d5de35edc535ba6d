"""The client for programs without an event loop. It runs an `AsyncClient` on a thread."""

from __future__ import annotations

import asyncio
import inspect
import threading
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, get_type_hints

from cetcd import defaults
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.client import AsyncClient

T = TypeVar("T")
P = ParamSpec("P")


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Client, P], T]:
    """Return a method for `Client` with the signature and docstring of one of `AsyncClient`."""

    def blocking(self: Client, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return self._run(method(self._client, *arguments, **keywords))

    # functools.wraps would point at the coroutine function, and mocks would take this for one.
    blocking.__name__ = method.__name__
    blocking.__qualname__ = f"Client.{method.__name__}"
    blocking.__doc__ = method.__doc__
    blocking.__annotations__ = get_type_hints(method)
    blocking.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    return blocking


class Client:
    """A connection to one campaign of a running daemon, for use in a `with` block.

    It has the methods and the behaviour of `AsyncClient`, but each call blocks until it is done.
    Threads may share one client. Leaving the block waits until every reward has been counted.

    Args:
        campaign: The campaign's name.
        broker: The broker's URL, or a `Broker` for logins, certificates or MQTT 5.
        prefix: The topic prefix that the daemon was started with.
        timeout: The seconds to wait for the campaign on entering the block, for room in memory in
            `report`, and for the last receipts on leaving the block.

    Raises:
        InputError: The name, URL or prefix is invalid. On entering: the broker refuses the client,
            or the campaign is not found within `timeout`. On leaving: a reward was rejected.
        CetcdError: On leaving: some rewards still have no receipt after `timeout`.

    Example:
        >>> with cetcd.Client(broker=broker_url) as client:
        ...     for _ in range(3):
        ...         decision = client.ask()
        ...         client.report(decision, 1.0 if "coupon" in decision.items else 0.0)
        ...     client.flush()
        ...     client.status(wait=30).rewards
        3
    """

    def __init__(
        self,
        campaign: str = defaults.NAME,
        broker: str | Broker = defaults.BROKER,
        *,
        prefix: str = defaults.PREFIX,
        timeout: float = 30.0,
    ) -> None:
        self._client = AsyncClient(campaign, broker, prefix=prefix, timeout=timeout)
        self._loop: asyncio.AbstractEventLoop | None = None  # Entering the block starts both.
        self._thread: threading.Thread | None = None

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
        """Run a coroutine on the client's thread, and wait for its result."""
        assert self._loop, "use the client inside a `with` block"
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    def _stop(self) -> None:
        assert self._loop
        assert self._thread
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
