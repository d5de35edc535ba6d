"""Takes in old logs and exports, a piece at a time. Each row counts at most once."""

from __future__ import annotations

from decimal import Decimal

import numpy as np
from msgspec.structs import replace

from cetcd.campaign.changes import Change, changed
from cetcd.campaign.exporting import origin, position_in
from cetcd.campaign.history import BY_REWARDS, History, Prints
from cetcd.campaign.journal import Changed, Decided, Rewarded
from cetcd.campaign.plays import penalty
from cetcd.campaign.running import Closed, RunningCampaign
from cetcd.engine.corrections import stored
from cetcd.store.keys import DROPPED, change_key, reward_key, undoing_key
from cetcd.store.record import Record
from cetcd.store.requests import Reply
from cetcd.store.rows import ImportedRows


def import_piece(record: Record, campaign: RunningCampaign, piece: History, now: float) -> Reply:
    campaign.ledger.segments.check_room(piece.contexts)
    for context in piece.contexts:
        campaign.meet(context, now)
    record.append(campaign)
    again, count = piece.counted or _is_known(record, piece), 0
    rewards, altered = piece.rewards, 0
    if piece.prints:
        rewards, altered = _unseen(record, campaign, piece, piece.prints)
    known = record.keys.positions([key for each in rewards if (key := reward_key(each))])
    for reward in rewards:
        key = reward_key(reward)
        position = known.get(key) if key else DROPPED if again else None
        if position is None and reward.origin:
            position = _own_position(record, campaign, reward.origin)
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
        elif reward.is_void:
            _withdraw(record, campaign, position, now)
    if piece.last and (total := campaign.ledger.totals.importing):
        change = Change("import", value=Decimal(total))
        entry = Changed(now, change, None if record.has_changed(piece.id) else piece.id)
        campaign.change(entry, changed(campaign.settings, change))
    if piece.last and piece.by_columns:
        record.append(campaign)
        names = filter(None, [piece.id, piece.by_rewards, piece.by_columns])
        record.keys.add(list(map(change_key, names)))
    campaign.decide(now)
    return Reply(counted=count, altered=altered)


def earlier_logs(record: Record) -> dict[str, int]:
    """The name and length of the latest logs that are known only by their sets and rewards."""
    with record.database.transaction(write=False):
        entries = [entry for _, entry in record.load().ledger.changes]
    return {
        entry.id: int(entry.change.value or 0)
        for entry in entries
        if entry.change.action == "import" and entry.id and entry.id.startswith(BY_REWARDS)
    }


def _is_known(record: Record, piece: History) -> bool:
    """A log with the sets and rewards of an earlier one is another only if the columns that they
    both have show it. Otherwise it is that log, saved with other columns."""
    if record.has_changed(piece.id):
        return True
    if not (piece.by_rewards and record.has_changed(piece.by_rewards)):
        return False
    return not record.has_changed(piece.by_columns or "")


def _unseen(
    record: Record, campaign: RunningCampaign, piece: History, prints: Prints
) -> tuple[list[Rewarded], int]:
    """The rows that are new, with what has come to those of many plays; and how many others have
    been altered. Remembers them all."""
    imported = ImportedRows(record.database, record.number)
    old = imported.counted(prints)
    lengths, rows = [len(reward.values) for reward in piece.rewards], old.copy()
    rows["plays"] = np.repeat([reward.mean_of for reward in piece.rewards], lengths)
    rows["total"] = rows["plays"] * np.concatenate([reward.values for reward in piece.rewards])
    imported.add(prints, rows[rows["plays"] > old["plays"]])
    if not old["plays"].any():
        return piece.rewards, 0
    same = (rows["plays"] == old["plays"]) & np.isclose(rows["total"], old["total"], atol=0)
    altered = int(np.count_nonzero((rows["plays"] <= old["plays"]) & ~same))
    rewards, (low, high) = [], campaign.settings.reward_range
    for reward, counted in zip(piece.rewards, np.split(old, np.cumsum(lengths)), strict=False):
        values, plays = np.array(reward.values), counted["plays"]
        if new := values[plays == 0].tolist():
            rewards.append(replace(reward, values=new))
        for place in np.flatnonzero((plays > 0) & (plays < reward.mean_of)):
            more = reward.mean_of - int(plays[place])
            mean = float(values[place] * reward.mean_of - counted["total"][place]) / more
            rewards.append(replace(reward, values=[min(max(mean, low), high)], mean_of=more))
    return rewards, altered


def _own_position(record: Record, campaign: RunningCampaign, name: str) -> int | None:
    """Where a row is in the journal, if it was exported from here."""
    if (position := position_in(name, record.number)) is None:
        return None
    if entry := record.entry(position):
        return position if origin(record.number, position, entry) == name else None
    return DROPPED if position < campaign.ledger.pruned else None


def _withdraw(record: Record, campaign: RunningCampaign, position: int, now: float) -> None:
    """What took its place is in the export too, so no default is given for it here."""
    record.append(campaign)
    old = stored(record, position)
    if not old and isinstance(answer := record.entry(position), Decided):
        old = stored(record, (record.closed(answer.id) or Closed()).position or DROPPED)
        old = old if old and old.entry.closes else None
    if not old or old.entry.is_void or record.keys.position(undoing_key(old.position)) is not None:
        return
    entry = old.entry
    if (entry.default or entry.combined) and entry.decision:
        campaign.closed[entry.decision] = Closed()
    blank = Rewarded(now, entry.items, [], None, entry.decision, entry.imported)
    campaign.record(replace(blank, played=entry.moment, undoes=old))
