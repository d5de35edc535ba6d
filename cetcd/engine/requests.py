"""Carries out a request of Python or a command. A refusal is raised, and changes nothing."""

from __future__ import annotations

from cetcd.campaign.journal import LOCAL, Changed
from cetcd.campaign.running import RunningCampaign
from cetcd.engine.changes import import_history
from cetcd.engine.rewards import count_one
from cetcd.errors import InputError
from cetcd.plugin.registry import Registry
from cetcd.store.record import Record
from cetcd.store.requests import Reply, Request


def carry_out(
    record: Record, campaign: RunningCampaign, request: Request, registry: Registry, now: float
) -> Reply:
    if request.ask:
        if not (decided := campaign.lease(LOCAL, None, request.ask, now)):
            raise InputError("there is no decision yet")
        return Reply(decision=campaign.shown(decided))
    if request.reward:
        return Reply(counted=count_one(record, campaign, request.reward, now))
    if request.give_up:
        campaign.give_up(now)
        return Reply()
    if request.history:
        return Reply(counted=import_history(record, campaign, request.history, now))
    assert request.change
    campaign.change(Changed(now, request.change), registry)
    return Reply()
