"""A campaign's session at the broker: which it is, and whether this daemon may take it.

Connecting takes a session from whoever has it, and a copy of a state has the same one. That is what
lets a state that has moved get its queue. So none is taken while another daemon answers on the
campaign's topics, and each prefix has a session of its own.
"""

from __future__ import annotations

import zlib
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

import structlog

from cetcd import defaults
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.lookout import Served, served
from cetcd.mqtt.terms import SESSION_EXPIRY, Lost, Refused, Terms
from cetcd.mqtt.topics import Topics
from cetcd.store.database import Unavailable
from cetcd.store.record import Record

log = structlog.get_logger()


class Session:
    """`as_owner` runs a job in a transaction, and raises unless this daemon owns the campaign."""

    def __init__(
        self,
        record: Record,
        broker: Broker,
        topics: Topics,
        unwanted: Sequence[str],
        as_owner: Callable[[Callable[[], Any]], Awaitable[Any]],
    ) -> None:
        self.unwanted, self.presence = unwanted, topics.presence
        self._record, self._broker, self._topics, self._as_owner = record, broker, topics, as_owner
        self._log = log.bind(campaign=record.name)
        self._name, self._is_known = "", False

    async def claim(self) -> str:
        base, prefix = self._topics.base, self._topics.prefix
        found = Served.NEVER if self._broker._embedded else await served(self._broker, self._topics)
        if found is Served.NOW:
            raise Refused(
                f"another daemon is serving {base}/ on {self._broker.url}, perhaps from a copy of "
                "this state; stop it first, or give this one another --prefix"
            )
        known: dict[str, str] = await self._stored(self._record.sessions)
        self._name, self._is_known = f"cetcd{self._record.number:x}", prefix in known
        # Format 1 had the plain name under whatever prefix it was served, and did not store which.
        if known or (found is Served.NEVER and prefix != defaults.PREFIX):
            self._name = known.get(prefix, f"{self._name}{zlib.crc32(prefix.encode()) >> 8:06x}")
        return self._name

    async def opened(self, terms: Terms) -> None:
        if self._broker._embedded:
            return
        if not self._is_known:
            await self._stored(partial(self._record.add_session, self._topics.prefix, self._name))
        elif not terms.has_session:
            self._log.warning("the broker has kept no session; what waited there for it is lost")
        if terms.expiry < SESSION_EXPIRY:
            self._log.warning("the broker keeps the session only so long", seconds=terms.expiry)

    async def _stored(self, job: Callable[[], Any]) -> Any:
        try:
            return await self._as_owner(job)
        except Unavailable as error:
            raise Lost(f"not connecting while the state is away: {error}") from None
