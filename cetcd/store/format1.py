"""Works out what format 2 stores and format 1 did not. Its journals are read as they are."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice, pairwise

from msgspec.structs import replace

from cetcd.campaign.journal import Expired, Rewarded
from cetcd.campaign.plays.closed import Closed
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.database import Damaged, Database

ROWS_AT_ONCE = 1000
UNSET_SHARE = 0.01  # of the incumbent


def complete_format_1(database: Database) -> None:
    for number, name in database.run("SELECT id, name FROM campaigns"):
        with suppress(Damaged):  # It is reported when it is opened, and must not hold up the rest.
            _infer_per_group(stored := CampaignStore(database, number, name))
            _find_defaults(stored)
            if (settings := stored.settings()).incumbent_share == UNSET_SHARE:
                stored.adjust(replace(settings, incumbent_share=None))


def _infer_per_group(stored: CampaignStore) -> None:
    """Recover --per-group, which format 1 stored only as the same limit for every group."""
    settings = stored.settings()
    groups = {item.group for item in settings.items} - {""}
    limits = settings.constraint.group_limits
    if limits.keys() == groups and len(values := set(limits.values())) == 1:
        stored.adjust(replace(settings, per_group=values.pop()))


def _find_defaults(stored: CampaignStore) -> None:
    """Fill the table `closed`. A default named no decision, but followed its closing entry."""
    if stored.settings().default_reward is None:
        return
    found = (
        (closing.decision, Closed(closing.plays, entry.values[0], position))
        for (_, closing), (position, entry) in pairwise(stored.entries())
        if isinstance(closing, Expired) and isinstance(entry, Rewarded) and entry.default
    )
    while some := dict(islice(found, ROWS_AT_ONCE)):
        stored.set_closed(some)
