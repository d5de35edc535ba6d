"""A campaign in the user's own process."""

from __future__ import annotations

import inspect
import os
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from decimal import Decimal
from typing import Self, SupportsFloat, TypeAlias, Unpack

from cetcd.campaign.reporting.estimates import Estimate
from cetcd.campaign.reporting.status import Status, best_in
from cetcd.engine.direct import DirectEngine
from cetcd.engine.opening import new_direct, open_campaign, wanted_campaign
from cetcd.errors import InputError
from cetcd.files.frame import Frame
from cetcd.library.keywords import configuration, documented, naming_keywords, with_keywords
from cetcd.plugin.registry import find_plugins
from cetcd.problem.context import read_context
from cetcd.problem.items import Item
from cetcd.protocol.arguments import reported_reward
from cetcd.protocol.messages import Decision
from cetcd.protocol.reward import checked_plays
from cetcd.settings.declared import Keywords
from cetcd.store.requests import Reply, Request
from cetcd.store.store import store_in_memory

ItemSource: TypeAlias = (
    str | os.PathLike[str] | Iterable[str | Item] | Mapping[str, float | Decimal] | Frame
)


class Campaign:
    """Learns the best set of items from the rewards that you report. It needs no broker.

    `items` is the path of a table, a list of ids, a mapping from id to cost, `Item`s, or a pandas
    or polars frame. With a `state`, the campaign is kept there and is resumed by opening it again;
    the daemon and the commands can take it over once it is closed. Each method returns with its
    work committed. Threads may share it.
    """

    __doc__ = f"{inspect.cleandoc(__doc__ or '')}\n{documented()}"

    _if_new: Mapping[str, object] = {}  # defaults that a stored campaign is not compared with

    def __init__(self, items: ItemSource | None = None, **keywords: Unpack[Keywords]) -> None:
        registry = find_plugins()
        with naming_keywords(), ExitStack() as stack:
            config = configuration(items, keywords, registry)
            if "state" in config.values:
                wanted = wanted_campaign(config, registry, self._if_new)
                opened = open_campaign(config.state, wanted, registry, alone=True)
                stored = stack.enter_context(opened)
            else:
                settings = new_direct(config, registry, self._if_new)
                stored = stack.enter_context(store_in_memory()).create(settings)
            self._engine: DirectEngine | None = DirectEngine(stored, registry)
            self._resources, self._lock = stack.pop_all(), threading.RLock()
        self._last_status: Status | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def decision(self) -> Decision:
        """The decision for one player. The next follows once all its plays are reported."""
        with self._lock:
            return self._open().decision()

    def ask(self, plays: int = 1, context: Mapping[str, object] | None = None) -> Decision:
        """A decision of up to so many plays, for when several are under way at once.

        It waits for its rewards for as long as they take, unless the campaign has a `wait`. The
        `context` has values for the campaign's fields, like {"device": "phone"}.
        """
        decision = self._send(
            Request(ask=checked_plays(plays), context=read_context(context))
        ).decision
        assert decision
        return decision

    def report(
        self,
        decision: Decision | str | None,
        value: SupportsFloat | Iterable[SupportsFloat] | None = None,
        *,
        id: str | None = None,
        mean_of: int | None = None,
        replaces: str | None = None,
        failed: bool = False,
    ) -> None:
        """Count a play's reward, or several plays'. A report with an `id` counts only once.

        With `mean_of`, the value is the mean of so many plays. A play that `failed` has none. A
        report that `replaces` the one of that id needs no decision; with no value it withdraws it.
        """
        reward = reported_reward(
            decision, value, id=id, mean_of=mean_of, replaces=replaces, failed=failed
        )
        self._send(Request(reward=reward))

    def best(self, context: Mapping[str, object] | None = None) -> Estimate | None:
        """The best set so far, for everyone or for this context. None before the first reward."""
        with naming_keywords():
            return best_in(self.status(), context)

    def status(self) -> Status:
        """Where the campaign stands or, once it is closed, where it stood then."""
        with self._lock:
            return self._last_status or self._open().status()

    def close(self) -> None:
        """Let go of the state. Leaving a `with` does this."""
        with self._lock, self._resources:
            engine, self._engine = self._engine, None
            if engine:
                self._last_status = engine.status(catch_up=False)

    def __repr__(self) -> str:
        return repr(self.status())

    def _repr_html_(self) -> str:
        return self.status()._repr_html_()

    def _send(self, request: Request) -> Reply:
        try:
            with self._lock:
                return self._open().send(request)
        except InputError as error:
            raise with_keywords(error) from None

    def _open(self) -> DirectEngine:
        if not self._engine:
            raise InputError("this campaign has been closed; open its `state` again")
        return self._engine
