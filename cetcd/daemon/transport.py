"""The interface between a campaign's `Service` and the network.

A transport receives messages from clients and sends them the replies. It never calls the engine or
a plugin. Each message passes through these steps:

    transport                              service
    ServedCampaign.deliver(raw)     --->   queues the message
    Transport.decode(raw)           <---   when the message joins a batch
    Transport.publish(outcome)      <---   after the batch's commit
    Transport.acknowledge(count)    <---   after `publish`

The service guarantees three things:

- Order. Messages take effect, and are acknowledged, in the order of delivery.
- Commit first. No reply, decision or acknowledgement reaches the transport before the transaction
  that produced it has been committed.
- Retries. While the store is unavailable, the service retries the commit, and the transport is
  told nothing. A delivered message takes effect at most once, however often it is retried.

The service does not retry a reply, and its queue does not outlive it. The sender, or a broker, must
send an unacknowledged message again. The engine recognises such a copy by the message's id.

A plugin never blocks the event loop or a commit. A message, and those behind it, can still stay
queued until a plugin has finished, in three cases: an ask when the campaign has no decision to hand
out, a change that the plugin must check, and a backlog (see `Transport.in_backlog`). A transport
whose clients wait for a response therefore needs a time limit of its own.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from cetcd.campaign.config.settings import Settings
from cetcd.engine.batch import Outcome
from cetcd.protocol.messages import Sent
from cetcd.store.campaign_store import CampaignStore

# A message as it was received, in a form that only its transport understands.
RawMessage: TypeAlias = Any


@dataclass(frozen=True)
class ServedCampaign:
    """What a service gives to its transport. Call the functions only on the event loop.

    Attributes:
        settings: The settings when the service started. Each `Outcome` has the current ones.
        store: The campaign's store. Use it only inside a job that is given to `transact`.
        deliver: Queues one message, and returns at once. The queue has no limit, so the transport
            must bound the number of messages that it has delivered and not seen acknowledged.
        on_connect: Tells the service that clients can now reach the campaign.
        transact: Runs a job in a transaction, and returns the job's result after the commit. It
            is not retried: it raises Unavailable if the commit fails, and TakenOver if another
            daemon owns the campaign.
    """

    settings: Settings
    store: CampaignStore
    deliver: Callable[[RawMessage], None]
    on_connect: Callable[[], None]
    transact: Callable[[Callable[[], Any]], Awaitable[Any]]


class Transport(Protocol):
    """Carries the messages and replies of one campaign."""

    @property
    def connected(self) -> bool:
        """Whether clients can reach the campaign. Only such time counts towards a reward's wait."""

    @property
    def in_backlog(self) -> bool:
        """Whether the messages that are being delivered were sent while the daemon was away.

        No client needs a prompt reply to those, so they wait for the strategy's next round. They
        may include rewards that were sent in time, so no wait for a reward advances meanwhile.
        """

    async def run(self) -> None:
        """Deliver messages until cancelled, and reconnect as often as necessary.

        The service cancels this after its last commit. A CetcdError that is raised here takes the
        campaign out of service.
        """

    def decode(self, raw: RawMessage) -> Sent | None:
        """Return the meaning of a delivered message, or None if it is only to be acknowledged.

        A malformed message gives a Rejection, and never an exception. Decoding is left until now
        so that a long queue holds only compact payloads. It may be repeated for the same message.
        """

    def publish(self, outcome: Outcome) -> None:
        """Send the replies of one commit, and show clients its decision and status.

        This is called once for each commit, in order, and must not block. The first call comes
        before `run`, and always has a status. A reply that cannot be sent may be dropped.
        """

    async def acknowledge(self, count: int) -> None:
        """Release the oldest `count` unacknowledged messages, whose effects have been committed.

        The count may be 0, and includes rejected messages. The next commit waits for this call.
        """


class TransportFactory(Protocol):
    """Makes a transport for each campaign of a daemon, and holds what those transports share."""

    @property
    def url(self) -> str:
        """Where clients connect. Commands show this, so it must not contain a secret."""

    @property
    def prefix(self) -> str:
        """The namespace at that URL under which clients find the campaigns."""

    @property
    def outage(self) -> str:
        """What the readiness check reports while a transport is not connected."""

    def create(self, campaign: ServedCampaign) -> Transport:
        """Return a transport that has not started. Raise InputError if the settings rule it out."""
