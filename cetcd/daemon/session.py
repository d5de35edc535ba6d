"""A campaign's session at the broker: which it is, and whether this daemon may take it.

Connecting takes a session from whoever has it, and a copy of a state has the same one. That is what
lets a state that has moved get its queue. So none is taken while another daemon answers on the
campaign's topics, a copy takes none while one is shown as online, and each prefix has its own.
"""

from __future__ import annotations

import zlib
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import structlog

from cetcd import defaults
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.lookout import Served, served
from cetcd.mqtt.terms import SESSION_EXPIRY, Lost, Refused, Terms
from cetcd.mqtt.topics import Topics
from cetcd.store.campaign_store import CampaignStore, StoredSession
from cetcd.store.database import Unavailable

T = TypeVar("T")
log = structlog.get_logger()


class Session:
    """`as_owner` runs a job in a transaction, and raises unless this daemon owns the campaign."""

    def __init__(
        self,
        stored: CampaignStore,
        broker: Broker,
        topics: Topics,
        unwanted: Sequence[str],
        as_owner: Callable[[Callable[[], Any]], Awaitable[Any]],
    ) -> None:
        self.unwanted, self.presence = unwanted, topics.presence
        self._stored, self._broker, self._topics, self._as_owner = stored, broker, topics, as_owner
        self._log = log.bind(campaign=stored.name)
        self._name, self._has_moved = "", False
        self._last: StoredSession | None = None

    async def claim(self) -> str:
        topics, found = self._topics, await self._served(self._topics)
        stored = self._stored
        known, place = await self._in_store(lambda: (stored.sessions(), stored.database.place()))
        self._last = last = known.get(topics.prefix)
        self._has_moved = not last or last.place != place
        if found is Served.NOW or (found is Served.IN_SILENCE and last and self._has_moved):
            stale = f" (if none runs, clear the retained {topics.presence})"
            raise Refused(
                f"another daemon is serving {topics.base}/ on {self._broker.url}"
                f"{'' if found is Served.NOW else stale}; of a state and its copy, stop one or "
                "give the copy another --prefix"
            )
        self._name = last.client if last else await self._new_name(found, first=not known)
        return self._name

    async def opened(self, terms: Terms) -> None:
        if self._broker._embedded:
            return
        if self._has_moved:
            await self._in_store(partial(self._stored.set_session, self._topics.prefix, self._name))
        if self._last and not terms.has_session:
            self._log.warning("the broker has kept no session; what waited there for it is lost")
        elif self._last and self._has_moved:
            self._log.warning("this state is a copy or has moved; it takes its original's queue")
        if terms.expiry < SESSION_EXPIRY:
            self._log.warning("the broker keeps the session only so long", seconds=terms.expiry)

    async def _new_name(self, found: Served, *, first: bool) -> str:
        """Format 1 had the plain name under whatever prefix it was served, and stored neither."""
        prefix, plain = self._topics.prefix, f"cetcd{self._stored.number:x}"
        if first and prefix == defaults.PREFIX:
            return plain
        usual = Topics(defaults.PREFIX, self._stored.name)
        if first and found is not Served.NEVER and await self._served(usual) is not Served.NOW:
            return plain
        return f"{plain}{zlib.crc32(prefix.encode()) >> 8:06x}"

    async def _served(self, topics: Topics) -> Served:
        return Served.NEVER if self._broker._embedded else await served(self._broker, topics)

    async def _in_store(self, job: Callable[[], T]) -> T:
        try:
            result: T = await self._as_owner(job)
        except Unavailable as error:
            raise Lost(f"not connecting while the state is away: {error}") from None
        return result
