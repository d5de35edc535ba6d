"""Finds the entry that a correction replaces.

A reward's id goes on standing for its play: once the reward has been corrected, the id means the
latest correction.
"""

from __future__ import annotations

from msgspec.structs import replace

from cetcd.campaign.journal import PlacedReward, Rewarded
from cetcd.campaign.ledger import MOST_TOLD
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.errors import InputError
from cetcd.protocol.reward import Reward
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.keys import undoing_key

MOST_CORRECTIONS = 100


def to_replace(stored: CampaignStore, campaign: RunningCampaign, reward: Reward) -> PlacedReward:
    """The entry that this reward `replaces`. Raises InputError if that cannot be corrected."""
    stored.append(campaign)
    name = reward.replaces or ""
    withdraws = not reward.has_outcome
    if (first := stored.keys.position(name.encode())) is None:
        raise InputError(
            f"no reward with the id {name!r:.80} has been counted, so none is replaced"
        )
    position, corrections = _latest(stored, first)
    if not (old := stored_reward(stored, position)):
        raise InputError(f"the reward {name!r:.80} is older than --keep, and cannot be corrected")
    if withdraws and old.entry.is_withdrawal:
        raise InputError(f"the reward {name!r:.80} has been withdrawn already")
    if corrections >= MOST_CORRECTIONS and not withdraws and not old.entry.is_withdrawal:
        raise InputError(f"a reward can be corrected {MOST_CORRECTIONS} times, and then withdrawn")
    return old


def last_told(stored: CampaignStore, campaign: RunningCampaign) -> PlacedReward:
    """The latest reward from Python or the shell that has not been withdrawn."""
    for position in reversed(campaign.ledger.told):
        old = stored_reward(stored, _latest(stored, position)[0])
        if old and not old.entry.is_withdrawal:
            return old
    raise InputError(
        f"none of the last {MOST_TOLD} rewards that were told is left to take back; "
        "name one by its id"
        if campaign.ledger.told
        else "no reward has been told, so there is none to take back; name any other by its id"
    )


def stored_reward(stored: CampaignStore, position: int) -> PlacedReward | None:
    """The reward at this position, if any, without its `undoes`, so that entries do not nest."""
    entry = stored.entry(position)
    return (
        PlacedReward(position, replace(entry, undoes=None)) if isinstance(entry, Rewarded) else None
    )


def _latest(stored: CampaignStore, position: int) -> tuple[int, int]:
    """The position of an entry's last correction, and how many it has had."""
    corrections = 0
    while (later := stored.keys.position(undoing_key(position))) is not None:
        position = later
        corrections += 1
    return position, corrections
