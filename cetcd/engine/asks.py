"""Answers asks. An ask whose id has been answered before gets the same answer again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from cetcd.campaign.journal import Decided
from cetcd.campaign.plays.lifecycle import Event
from cetcd.campaign.running.assigning import assign
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.counting import close
from cetcd.campaign.running.waiting import make_room
from cetcd.errors import InputError
from cetcd.problem.context import unmarked
from cetcd.protocol.messages import Answer, Ask, Message
from cetcd.store.campaign_store import CampaignStore

Addressed: TypeAlias = tuple[str, Answer]


class Answerer:
    """Takes a batch's asks one by one, and collects the `answers`, each with its client's name."""

    def __init__(
        self, stored: CampaignStore, campaign: RunningCampaign, batch: Sequence[Message]
    ) -> None:
        self.answers: list[Addressed] = []
        self._campaign = campaign
        self._given = stored.answered(
            {(m.client, m.id) for m in batch if isinstance(m, Ask) and m.id}
        )

    def take(self, ask: Ask, now: float, error: str | None) -> bool:
        """Answer or cancel an ask. Returns False if the ask must wait, as no set is known yet.

        `error` is why the strategy has stopped, if it has. An ask that would wait is then refused.
        """
        if ask.cancel:
            self._cancel(ask, now)
            return True
        try:
            if decided := self._decide(ask, now):
                self.answers.append(
                    (ask.client, Answer(ask.id, self._campaign.as_message(decided)))
                )
            elif error:
                raise InputError(error)
            else:
                return False
        except InputError as refusal:
            self.answers.append((ask.client, Answer(ask.id, None, str(refusal))))
        return True

    def _cancel(self, ask: Ask, now: float) -> None:
        """Close the assignment that this ask was given, unless any of its plays were reported."""
        if isinstance(entry := self._given.get((ask.client, ask.id or "")), Decided):
            assignment = self._campaign.ledger.assignments.get(entry.id)
            if assignment and assignment.unreported == entry.plays:
                close(self._campaign, entry.id, assignment, Event.CANCELLED, now)

    def _decide(self, ask: Ask, now: float) -> Decided | None:
        """The ask's earlier assignment or a new one; None if there is no set to assign yet."""
        if ask.fault:
            raise InputError(ask.fault)
        if ask.id and (ask.client, ask.id) in self._given:
            if not isinstance(earlier := self._given[ask.client, ask.id], Decided):
                raise InputError("this request was answered too long ago to be answered again")
            if not self._campaign.catalogue.fits(unmarked(earlier.items)):
                raise InputError("a change has ruled out this request's answer; ask with a new id")
            return earlier
        make_room(self._campaign, now)
        decided = assign(self._campaign, ask.client, ask.id, ask.plays, now, ask.context)
        if decided and ask.id:
            self._given[ask.client, ask.id] = decided
        return decided
