"""Checks changes to a campaign, and makes them.

Whether the algorithm can go on after a change is for its plugin to say, which may take any time. So
`judge` asks the plugin outside any transaction, and the engine makes only changes that have a
verdict.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import msgspec

from cetcd.campaign.config.changes import changed
from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Changed
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.steering import apply_change
from cetcd.errors import CetcdError, InputError
from cetcd.plugin.registry import Registry
from cetcd.plugin.solver import Unsuited
from cetcd.protocol.change import ON_PAUSING, Change

MOST_JUDGED = 20  # at a time
SWITCHING = (
    "`cetcd change plugin NAME` switches the algorithm; another strategy needs a new campaign"
)


class Unjudged(Exception):
    """The change has no verdict for today's settings."""


class Verdict(msgspec.Struct, frozen=True):
    """What a change makes of the settings `before` it: new settings, or a refusal."""

    before: Settings
    change: Change
    after: Settings | CetcdError


def judge(settings: Settings, changes: Iterable[Change], registry: Registry) -> list[Verdict]:
    """A verdict on each change, given that the accepted ones before it have been made."""
    verdicts = []
    for change in changes:
        try:
            after = changed(settings, change)
            if change.action not in ON_PAUSING:
                after.check(registry)
        except Unsuited as refusal:
            verdicts.append(Verdict(settings, change, InputError(f"{refusal}. {SWITCHING}")))
        except CetcdError as refusal:
            verdicts.append(Verdict(settings, change, refusal))
        else:
            verdicts.append(Verdict(settings, change, after))
            settings = after
    return verdicts


def make_change(campaign: RunningCampaign, entry: Changed, verdicts: Sequence[Verdict]) -> None:
    """Record a change by its verdict. Raises Unjudged if there is none, or else its refusal."""
    today = campaign.settings
    change = entry.change
    if change.action in ON_PAUSING:
        apply_change(campaign, entry, changed(today, change))
        return
    for verdict in verdicts:
        if verdict.change == change and verdict.before == today:
            if isinstance(verdict.after, CetcdError):
                raise verdict.after
            apply_change(campaign, entry, verdict.after)
            return
    raise Unjudged
