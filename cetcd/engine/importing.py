"""Takes in old logs and exports, a piece at a time. Each row counts at most once."""

from __future__ import annotations

from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from cetcd.campaign.config.changes import changed
from cetcd.campaign.export.names import origin, position_in
from cetcd.campaign.history import BY_REWARDS, Fingerprints, History
from cetcd.campaign.journal import Changed, Decided, Rewarded
from cetcd.campaign.plays.closed import Closed
from cetcd.campaign.running.admitting import penalty
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.campaign.running.publishing import publish_next
from cetcd.campaign.running.steering import apply_change
from cetcd.engine.corrections import stored_reward
from cetcd.protocol.change import Change
from cetcd.store.campaign_store import CampaignStore
from cetcd.store.keys import DROPPED, change_key, reward_key, undoing_key
from cetcd.store.requests import Reply
from cetcd.store.rows import ImportedRows


def import_piece(
    stored: CampaignStore, campaign: RunningCampaign, piece: History, now: float
) -> Reply:
    """Record the rewards of a piece that are new. The last piece also ends the import."""
    campaign.ledger.segments.check_room(piece.contexts)
    for context in piece.contexts:
        campaign.segment_for(context, now)
    stored.append(campaign)
    rewards = piece.rewards
    altered = 0
    if piece.fingerprints:
        rewards, altered = _not_known_by_row(stored, campaign, piece, piece.fingerprints)
    count = _count(stored, campaign, _not_known_by_file(stored, piece, rewards), now)
    if piece.last and (total := campaign.ledger.totals.importing):
        change = Change("import", value=Decimal(total))
        entry = Changed(now, change, None if stored.has_changed(piece.id) else piece.id)
        apply_change(campaign, entry, changed(campaign.settings, change))
    if piece.last and piece.by_columns:
        stored.append(campaign)
        names = filter(None, [piece.id, piece.by_rewards, piece.by_columns])
        how = [_as_read(piece, aggregated=piece.is_aggregated)]
        stored.keys.add(list(map(change_key, [*names, *how])))
    publish_next(campaign, now)
    return Reply(counted=count, altered=altered)


def earlier_logs(stored: CampaignStore) -> dict[str, int]:
    """The names and lengths of the latest logs that are known only by their sets and rewards."""
    return {
        entry.id: int(entry.change.value or 0)
        for _, entry in stored.load().ledger.change_log.latest
        if entry.change.action == "import" and entry.id and entry.id.startswith(BY_REWARDS)
    }


def _count(
    stored: CampaignStore, campaign: RunningCampaign, rewards: list[Rewarded], now: float
) -> int:
    """Record the rewards that have no name or a new one, and return their plays.

    A withdrawal whose name is known withdraws the reward of that name.
    """
    known = stored.keys.positions([key for each in rewards if (key := reward_key(each))])
    count = 0
    for reward in rewards:
        position = known.get(key) if (key := reward_key(reward)) else None
        if position is None and reward.origin:
            position = _own_position(stored, campaign, reward.origin)
        if position is None:
            values = (
                penalty(campaign.settings, campaign.ledger.totals.rewards)
                if reward.failed
                else reward.values
            )
            position = campaign.record(replace(reward, at=now, values=values))
            count += 0 if reward.failed else reward.plays
            if key:
                known[key] = position
        elif reward.is_withdrawal:
            _withdraw(stored, campaign, position, now)
    return count


def _not_known_by_file(
    stored: CampaignStore, piece: History, rewards: list[Rewarded]
) -> list[Rewarded]:
    """The rewards that the names of the whole file do not show to have been counted.

    A log with the sets and rewards of an earlier one is a new log only if both have the same
    columns. Otherwise it is the earlier log saved anew, or read anew with each row as many plays.
    Rewards with names of their own are always returned, since `_count` checks those.
    """
    has = stored.has_changed
    if not (piece.counted or has(piece.id)):
        if not (piece.by_rewards and has(piece.by_rewards)) or has(piece.by_columns or ""):
            return rewards
        was_single = has(_as_read(piece, aggregated=False))
        if piece.is_aggregated and was_single and not has(_as_read(piece, aggregated=True)):
            return [replace(each, mean_of=each.mean_of - 1) for each in rewards if each.mean_of > 1]
    return list(filter(reward_key, rewards))


def _as_read(piece: History, *, aggregated: bool) -> str:
    """The name under which it is stored how a log's rows were read."""
    return f"{piece.by_rewards} as {'many plays' if aggregated else 'one play'} a row"


def _not_known_by_row(
    stored: CampaignStore, campaign: RunningCampaign, piece: History, fingerprints: Fingerprints
) -> tuple[list[Rewarded], int]:
    """Compare a piece's rows with those imported before, by their fingerprints, and store them.

    Returns the rewards that are new, including plays that have been added to a known row, and the
    number of known rows whose figures have been altered in any other way.
    """
    imported = ImportedRows(stored.database, stored.number)
    old = imported.counted(fingerprints)
    lengths = [len(reward.values) for reward in piece.rewards]
    rows = old.copy()
    rows["plays"] = np.repeat([reward.mean_of for reward in piece.rewards], lengths)
    rows["total"] = rows["plays"] * np.concatenate([reward.values for reward in piece.rewards])
    more = rows["plays"] - old["plays"]
    means = (rows["total"] - old["total"]) / np.maximum(more, 1)
    # Late clicks may have added more to a row's total than its new plays can have earned.
    low, high = campaign.settings.reward_range
    adds = (more > 0) & ((old["plays"] == 0) | np.isclose(means, means.clip(low, high)))
    imported.add(fingerprints, rows[adds])
    if not old["plays"].any():
        return piece.rewards, 0
    same = (more == 0) & np.isclose(rows["total"], old["total"], atol=0)
    rewards = []
    ends = np.cumsum(lengths)
    for reward, places in zip(piece.rewards, map(np.arange, ends - lengths, ends), strict=True):
        is_new = old["plays"][places] == 0
        if new := np.array(reward.values)[is_new].tolist():
            rewards.append(replace(reward, values=new))
        for place in places[adds[places] & ~is_new]:
            mean = float(means[place].clip(low, high))
            rewards.append(replace(reward, values=[mean], mean_of=int(more[place])))
    return rewards, int(np.count_nonzero(~adds & ~same))


def _own_position(stored: CampaignStore, campaign: RunningCampaign, name: str) -> int | None:
    """The position of the entry with this origin, or None unless it was exported from here."""
    if (position := position_in(name, stored.number)) is None:
        return None
    if entry := stored.entry(position):
        return position if origin(stored.number, position, entry) == name else None
    return DROPPED if position < campaign.ledger.pruned else None


def _withdraw(stored: CampaignStore, campaign: RunningCampaign, position: int, now: float) -> None:
    """Withdraw the reward at this position, or the closing reward of the assignment there.

    Whatever replaced it is in the export too, so no default is given in its place.
    """
    stored.append(campaign)
    old = stored_reward(stored, position)
    if not old and isinstance(decided := stored.entry(position), Decided):
        old = stored_reward(stored, (stored.closed(decided.id) or Closed()).position or DROPPED)
        old = old if old and old.entry.closes else None
    if (
        not old
        or old.entry.is_withdrawal
        or stored.keys.position(undoing_key(old.position)) is not None
    ):
        return
    entry = old.entry
    if (entry.default or entry.combined) and entry.decision:
        campaign.closed[entry.decision] = Closed()
    blank = Rewarded(now, entry.items, [], None, entry.decision, entry.imported)
    campaign.record(replace(blank, played=entry.timestamp, undoes=old))
