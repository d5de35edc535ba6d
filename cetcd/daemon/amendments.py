"""Carries out changes and imports, whether a command or a message asked for them."""

from __future__ import annotations

from decimal import Decimal

import msgspec

from cetcd.campaign.campaign import Campaign
from cetcd.campaign.changes import Change
from cetcd.campaign.history import History
from cetcd.campaign.journal import Changed
from cetcd.errors import CetcdError
from cetcd.mqtt.decoding import Wish
from cetcd.mqtt.messages import Verdict
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record
from cetcd.store.requests import Reply, Requests

# A long import is written as it goes, since PostgreSQL takes a silent daemon for frozen.
MOST_UNSAVED = 10_000


class Amendments:
    def __init__(self, record: Record, campaign: Campaign, registry: Registry, now: float) -> None:
        self._record, self._campaign, self._registry, self._now = record, campaign, registry, now

    def answer_requests(self) -> None:
        requests = Requests(self._record.database)
        for ticket, request in requests.unanswered(self._record.number):
            if request.history:
                requests.answer(ticket, self._import(request.history))
            elif request.change:
                requests.answer(ticket, Reply(self._try(request.change, None)))

    def grant(self, wish: Wish) -> Verdict:
        if wish.change is None or (wish.id and self._record.has_changed(wish.id)):
            return Verdict(wish.id, wish.fault)
        return Verdict(wish.id, self._try(wish.change, wish.id))

    def _try(self, change: Change, name: str | None) -> str | None:
        """Make a change, or say why not."""
        try:
            self._campaign.change(Changed(self._now, change, name), self._registry)
        except CetcdError as refusal:
            return str(refusal)
        self._record.append(self._campaign)
        return None

    def _import(self, history: History) -> Reply:
        self._record.append(self._campaign)
        if self._record.has_changed(history.id):
            return Reply()
        seen = self._record.seen({reward.id for reward in history.rewards if reward.id})
        rewards = [reward for reward in history.rewards if reward.id not in seen]
        if not (count := sum(len(reward.values) for reward in rewards)):
            return Reply()
        for reward in rewards:
            name = None if reward.id in seen else reward.id
            seen.add(reward.id or "")
            self._campaign.take_in(msgspec.structs.replace(reward, at=self._now, id=name))
            if len(self._campaign.unsaved) >= MOST_UNSAVED:
                self._record.append(self._campaign)
        self._campaign.change(
            Changed(self._now, Change("import", value=Decimal(count)), history.id)
        )
        self._record.append(self._campaign)
        return Reply(imported=count)
