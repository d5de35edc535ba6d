"""The client for programs without an event loop. It runs an `AsyncClient` on a thread."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Coroutine, Iterable, Mapping
from typing import Any, Self, TypeVar

from cetcd import defaults
from cetcd.campaign.estimates import Estimate
from cetcd.campaign.messages import Decision
from cetcd.campaign.status import Status
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.client import AsyncClient

T = TypeVar("T")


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

    def decision(self, wait: float = 2.0) -> Decision:
        return self._run(self._client.decision(wait))

    def ask(
        self, plays: int = 1, wait: float = 2.0, context: Mapping[str, object] | None = None
    ) -> Decision:
        return self._run(self._client.ask(plays, wait, context))

    def report(
        self,
        decision: Decision | str | None,
        value: float | Iterable[float] | None = None,
        *,
        id: str | None = None,
        mean_of: int | None = None,
        replaces: str | None = None,
        failed: bool = False,
    ) -> None:
        self._run(
            self._client.report(
                decision, value, id=id, mean_of=mean_of, replaces=replaces, failed=failed
            )
        )

    def flush(self, wait: float = 30.0) -> None:
        self._run(self._client.flush(wait))

    def status(self, wait: float = 2.0) -> Status:
        return self._run(self._client.status(wait))

    def best(
        self, context: Mapping[str, object] | None = None, wait: float = 2.0
    ) -> Estimate | None:
        return self._run(self._client.best(context, wait))

    def _run(self, call: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    def _stop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
