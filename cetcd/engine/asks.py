"""Answers asks. A request that has been answered before gets the same answer again."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from cetcd.campaign.journal import Decided
from cetcd.campaign.messages import Answer, Ask
from cetcd.campaign.running import RunningCampaign
from cetcd.errors import InputError
from cetcd.store.record import Record

Addressed: TypeAlias = tuple[str, Answer]

MOST_HELD = 1000


class Answerer:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._held: list[Ask] = []  # asks that came while there was nothing to hand out

    def answer(
        self, campaign: RunningCampaign, asks: Sequence[Ask], now: float, error: str | None
    ) -> list[Addressed]:
        """Each answer with its client. `error` is why the campaign has stopped, if it has."""
        asks, self._held = [*self._held, *asks], []
        given = self._record.answered({(ask.client, ask.id) for ask in asks if ask.id})
        answers = []
        for ask in asks:
            try:
                if decision := _decide(campaign, ask, given, now):
                    answers.append((ask.client, Answer(ask.id, campaign.shown(decision))))
                elif error or len(self._held) >= MOST_HELD:
                    raise InputError(error or "there is no decision yet")
                else:
                    self._held.append(ask)
            except InputError as refusal:
                answers.append((ask.client, Answer(ask.id, None, str(refusal))))
        return answers


def _decide(
    campaign: RunningCampaign, ask: Ask, given: dict[tuple[str, str], Decided | None], now: float
) -> Decided | None:
    if ask.fault:
        raise InputError(ask.fault)
    if ask.id and (ask.client, ask.id) in given:
        if earlier := given[ask.client, ask.id]:
            return earlier
        raise InputError("this request was answered too long ago to be answered again")
    decision = campaign.lease(ask.client, ask.id, ask.plays, now)
    if decision and ask.id:
        given[ask.client, ask.id] = decision
    return decision
