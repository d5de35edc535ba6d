"""Takes in what sets a campaign's course: the strategy's next round, and a user's change."""

from __future__ import annotations

from itertools import islice

from msgspec.structs import replace

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.journal import Changed
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.publishing import publish_next, replace_ruled_out
from cetcd.strategies.rounds import Round


def begin_round(campaign: RunningCampaign, round: Round, memory: bytes, now: float) -> None:
    """Begin the round that the strategy has chosen, and publish its first set."""
    campaign.ledger.begin_round(round, memory)
    campaign.ledger.totals.note_leader(next(iter(round.standing.ranking), None), now)
    publish_next(campaign, now)


def apply_change(campaign: RunningCampaign, entry: Changed, settings: Settings) -> None:
    """Record a change that has been checked. `settings` are those that it leads to."""
    standing = campaign.ledger.round.standing
    leaders = filter(None, standing.leaders.values() or islice(standing.ranking, 1))
    campaign.record(replace(entry, rules_out_leader=not all(map(settings.catalogue.fits, leaders))))
    campaign.settings = settings
    campaign.ledger.change_log.sum_up(campaign.first_settings, settings)
    publish_next(campaign, entry.at)
    if campaign.catalogue.is_short:
        # Under a minimum, finding a set that fits takes a solver, and no solver may run in a
        # commit. The check of this change has just found such a set, so it is used now.
        replace_ruled_out(campaign, entry.at)
