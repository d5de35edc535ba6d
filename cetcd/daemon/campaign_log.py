"""Logs what a campaign has committed: rejected messages, and notable changes of its status."""

from __future__ import annotations

import structlog

from cetcd.campaign.reporting.status import Status
from cetcd.daemon.throttle import Throttled
from cetcd.engine.batch import Outcome
from cetcd.strategies.learner import STRATEGIES

log = structlog.get_logger()


class CampaignLog:
    def __init__(self, campaign: str) -> None:
        self._log = log.bind(campaign=campaign)
        self._warn = Throttled(self._log.warning)
        self._status: Status | None = None

    def record(self, outcome: Outcome) -> None:
        """Log the rejections of one commit, and how its status differs from the previous one."""
        if receipt := outcome.replies.receipt:
            for rejection in receipt.rejected:
                self._warn("rejected a message", id=rejection.id, reason=rejection.reason)
        if outcome.status:
            self._log_changes(self._status, outcome.status)
            self._status = outcome.status

    def _log_changes(self, old: Status | None, new: Status) -> None:
        if new.paused != bool(old and old.paused):
            self._log.info("paused" if new.paused else "resumed", rewards=new.rewards)
        if new.error and (old is None or old.error != new.error):
            self._log.error("campaign stopped; rewards are still counted", cause=new.error)
        elif old and old.drifts != new.drifts:
            self._log.warning("a drift has put another set ahead", rewards=new.rewards)
        elif new.best and (old is None or _summary(old) != _summary(new)):
            mean = None if new.best.mean is None else float(f"{new.best.mean:.6g}")
            self._log.info(new.phase, best=new.best.items, mean=mean, rewards=new.rewards)


def _summary(status: Status) -> object:
    """Return the parts of a status whose change deserves a line: the best set and the phase.

    The phase is left out for a strategy without a fixed schedule, where it changes too often.
    """
    has_phases = STRATEGIES[status.strategy].capabilities.fixed_schedule
    return has_phases and status.phase, status.best and status.best.items
