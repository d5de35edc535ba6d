"""A campaign's persistent session at the broker: its client id, and whether to take it over.

To connect with a client id takes the session from whoever has it, and a copy of a state has the
same client id as the original. That lets a state that has moved receive its queued messages. Three
rules keep a copy from taking them by mistake:

- No session is taken while another daemon answers on the campaign's topics.
- A copy takes no session while another daemon is shown as online.
- Each topic prefix has its own session.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import structlog

from cetcd import defaults
from cetcd.daemon.transport import ServedCampaign
from cetcd.daemon.transports.mqtt.presence_probe import Presence, probe_presence
from cetcd.mqtt.broker import Broker
from cetcd.mqtt.connack import SESSION_EXPIRY, Connack, ConnectionDenied, ConnectionLost
from cetcd.mqtt.topics import Topics
from cetcd.store.campaign_store import StoredSession
from cetcd.store.database import Unavailable

T = TypeVar("T")
log = structlog.get_logger()


class Session:
    """Implements `PersistentSession` for one campaign, and keeps the client id in its store."""

    def __init__(
        self,
        campaign: ServedCampaign,
        broker: Broker,
        topics: Topics,
        obsolete_topics: Sequence[str],
    ) -> None:
        self.obsolete_topics = obsolete_topics
        self.presence_topic = topics.presence
        self._stored = campaign.store
        self._transact = campaign.transact
        self._broker = broker
        self._topics = topics
        self._log = log.bind(campaign=campaign.store.name)
        self._client_id = ""
        self._previous: StoredSession | None = None
        self._has_moved = False  # whether the session is new, or was last used from another place

    async def claim(self) -> str:
        topics = self._topics
        presence = await self._probe(topics)
        sessions, place = await self._in_store(
            lambda: (self._stored.sessions(), self._stored.database.place())
        )
        previous = sessions.get(topics.prefix)
        self._previous = previous
        self._has_moved = not previous or previous.place != place
        may_be_copy = previous and self._has_moved
        if presence is Presence.SERVING or (presence is Presence.UNRESPONSIVE and may_be_copy):
            stale = f" (if none runs, clear the retained {topics.presence})"
            raise ConnectionDenied(
                f"another daemon is serving {topics.base}/ on {self._broker.url}"
                f"{'' if presence is Presence.SERVING else stale}; of a state and its copy, "
                "stop one or give the copy another --prefix"
            )
        if previous:
            self._client_id = previous.client
        else:
            self._client_id = await self._new_client_id(presence, is_first=not sessions)
        return self._client_id

    async def opened(self, connack: Connack) -> None:
        """Store a session that is new or has moved, and warn if queued messages are at risk."""
        if self._broker._embedded:
            return
        if self._has_moved:
            prefix = self._topics.prefix
            await self._in_store(partial(self._stored.set_session, prefix, self._client_id))
        if self._previous and not connack.session_present:
            self._log.warning("the broker has kept no session; what waited there for it is lost")
        elif self._previous and self._has_moved:
            self._log.warning("this state is a copy or has moved; it takes its original's queue")
        if connack.session_expiry < SESSION_EXPIRY:
            self._log.warning(
                "the broker keeps the session only so long", seconds=connack.session_expiry
            )

    async def _new_client_id(self, presence: Presence, *, is_first: bool) -> str:
        """Return the client id for a prefix that has no stored session.

        The id normally ends in a hash of the prefix. A state of format 1 used the id without a
        hash under any prefix, and stored neither. So a campaign's first session keeps that plain
        id under the default prefix, and under a prefix that seems to have been its own.
        """
        prefix = self._topics.prefix
        plain = f"cetcd{self._stored.number:x}"
        if is_first and prefix == defaults.PREFIX:
            return plain
        if is_first and presence is not Presence.NEVER_SEEN:
            default_topics = Topics(defaults.PREFIX, self._stored.name)
            if await self._probe(default_topics) is not Presence.SERVING:
                return plain
        return f"{plain}{zlib.crc32(prefix.encode()) >> 8:06x}"

    async def _probe(self, topics: Topics) -> Presence:
        if self._broker._embedded:
            return Presence.NEVER_SEEN
        return await probe_presence(self._broker, topics)

    async def _in_store(self, job: Callable[[], T]) -> T:
        """Run a job in a transaction. If the store is unavailable, have the connection retry."""
        try:
            result: T = await self._transact(job)
        except Unavailable as error:
            raise ConnectionLost(f"not connecting while the state is away: {error}") from None
        return result
