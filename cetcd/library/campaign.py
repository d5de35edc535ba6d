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
    """Learns the best set of items from the rewards that you report, in your own process.

    Ask for a decision, play its items, and report the reward. No broker or daemon is needed. Each
    method returns with its work committed, and threads may share a campaign.

    With the keyword `state`, the campaign is kept in that folder or PostgreSQL database, and
    opening it again resumes it. The daemon and the commands can take it over once it is closed.

    Args:
        items: The items to pick from: the path of a table, a list of ids, a mapping from id to
            cost, a list of `Item`s, or a pandas or polars frame. Leave it out to resume a stored
            campaign.
        **keywords: The campaign's settings, such as `budget`, `k`, `horizon` and `state`, spelt as
            in cetcd.toml. That file and the CETCD_* variables are not read.

    Raises:
        InputError: The items or a keyword are invalid, they contradict the stored campaign, or a
            daemon or another `Campaign` has the state open.

    Example:
        >>> costs = {"banner": 2, "coupon": 1, "podcast": 3}
        >>> with cetcd.Campaign(costs, budget=4, state="shop") as campaign:
        ...     for _ in range(10):
        ...         decision = campaign.ask()
        ...         campaign.report(decision, 40 if "podcast" in decision.items else 10)
        >>> with cetcd.Campaign(state="shop") as resumed:
        ...     resumed.status().rewards
        10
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
            self._resources = stack.pop_all()
            self._lock = threading.RLock()
        self._last_status: Status | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def decision(self) -> Decision:
        """Return the current decision, for a single player.

        Every call returns the same decision until all its plays have been reported. Use `ask` when
        several plays are under way at once.

        Returns:
            The set to play, and how many plays of it are wanted.

        Raises:
            InputError: The campaign is paused or closed.
            PluginError: The algorithm failed while choosing the next round.

        Example:
            >>> with cetcd.Campaign(["banner", "coupon", "podcast"], k=2) as campaign:
            ...     campaign.decision().id == campaign.decision().id
            True
        """
        with self._lock:
            return self._open().decision()

    def ask(self, plays: int = 1, context: Mapping[str, object] | None = None) -> Decision:
        """Open a new decision. Several decisions may be open at once.

        The decision waits for its rewards for as long as they take, unless the campaign has a
        `wait`.

        Args:
            plays: The most plays that the decision may be for, from 1 to 10,000. The decision's own
                `plays` may be fewer.
            context: Who the play is for, as values of the campaign's context fields, like
                `{"device": "phone"}`.

        Returns:
            The set to play, with the id under which to report its rewards.

        Raises:
            InputError: `plays` is out of range, `context` has a field that the campaign lacks, or
                the campaign is paused or closed.
            PluginError: The algorithm failed while choosing the next round.

        Example:
            >>> with cetcd.Campaign(["banner", "coupon"], k=1, context="device") as campaign:
            ...     first = campaign.ask(context={"device": "phone"})
            ...     second = campaign.ask(context={"device": "desktop"})
            >>> first.plays, first.id == second.id
            (1, False)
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
        """Record the reward of one play, or the rewards of several plays of one decision.

        Args:
            decision: The decision that was played, or its id. It may be None with `replaces`.
            value: The reward, or an iterable with one reward for each play.
            id: Your own name for this report. A report with an id counts once, however often it is
                made, and can be corrected later.
            mean_of: The number of plays of which the single `value` is the mean.
            replaces: The id of an earlier report that this one corrects. Without a `value`, the
                earlier report is withdrawn.
            failed: Whether the play could not be made. Such a play has no `value`, and a set that
                fails more often than the others ranks low.

        Raises:
            InputError: A value is not a finite number or is outside the reward range, the decision
                or the replaced report is unknown, the arguments contradict each other, or the
                campaign is closed. Nothing is recorded.

        Example:
            >>> with cetcd.Campaign(["banner", "coupon"], k=1) as campaign:
            ...     decision = campaign.ask()
            ...     campaign.report(decision, 300, id="order-88")
            ...     campaign.report(decision, 300, id="order-88")  # A repeat does not count.
            ...     campaign.report(None, 30, replaces="order-88")
            >>> campaign.status().rewards, campaign.status().mean
            (1, 30.0)
        """
        reward = reported_reward(
            decision, value, id=id, mean_of=mean_of, replaces=replaces, failed=failed
        )
        self._send(Request(reward=reward))

    def best(self, context: Mapping[str, object] | None = None) -> Estimate | None:
        """Return the best set so far.

        Args:
            context: Values of the campaign's context fields, to get the best set for that segment.
                Without it, the result is the best set for everyone.

        Returns:
            The set with its estimated mean reward, or None before the first reward.

        Raises:
            InputError: `context` has a field that the campaign lacks.

        Example:
            >>> with cetcd.Campaign(["banner", "coupon"], k=1) as campaign:
            ...     print(campaign.best())
            ...     campaign.report(campaign.ask(), 12.5)
            ...     print(campaign.best().mean)
            None
            12.5
        """
        with naming_keywords():
            return best_in(self.status(), context)

    def status(self) -> Status:
        """Return the campaign's progress and results.

        Returns:
            The current status or, once the campaign is closed, its status at that time.

        Example:
            >>> with cetcd.Campaign(["banner", "coupon"], k=1, horizon=100) as campaign:
            ...     status = campaign.status()
            >>> status.strategy, status.rewards, status.horizon
            ('guided', 0, 100)
        """
        with self._lock:
            return self._last_status or self._open().status()

    def close(self) -> None:
        """Release the state, so that a daemon or another `Campaign` can open it.

        Leaving a `with` block calls this method, and a second call does nothing. `best` and
        `status` still work afterwards.

        Example:
            >>> campaign = cetcd.Campaign(["banner", "coupon"], k=1)
            >>> campaign.close()
            >>> campaign.status().rewards
            0
        """
        with self._lock, self._resources:
            engine = self._engine
            self._engine = None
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
        """Return the engine, or raise InputError if the campaign has been closed."""
        if not self._engine:
            raise InputError("this campaign has been closed; open its `state` again")
        return self._engine
