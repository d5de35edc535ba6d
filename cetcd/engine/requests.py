"""Carries out a request of Python or a command. A refusal is raised, and changes nothing."""

from __future__ import annotations

from collections.abc import Sequence

from cetcd.campaign.journal import LOCAL, Changed
from cetcd.campaign.running.assigning import assign
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.waiting import cancel_local, make_room, pass_time
from cetcd.engine.changes import Verdict, make_change
from cetcd.engine.importing import import_piece
from cetcd.engine.rewards import count_told, undo
from cetcd.errors import InputError
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.requests import Reply, Request


def carry_out(
    stored: CampaignStore,
    campaign: RunningCampaign,
    request: Request,
    verdicts: Sequence[Verdict],
    now: float,
) -> Reply:
    if request.ask:
        make_room(campaign, now)
        if not (decided := assign(campaign, LOCAL, None, request.ask, now, request.context)):
            raise InputError("there is no decision yet")
        return Reply(decision=campaign.as_message(decided))
    if request.reward:
        if campaign.settings.wait:
            pass_time(campaign, 0, now)  # A reader may have shown a default that is due.
        return Reply(reward=count_told(stored, campaign, request.reward, now))
    if request.undo:
        return Reply(reward=undo(stored, campaign, now))
    if request.give_up:
        cancel_local(campaign, now)
        return Reply()
    if request.history:
        return import_piece(stored, campaign, request.history, now)
    assert request.change
    make_change(campaign, Changed(now, request.change), verdicts)
    return Reply()
