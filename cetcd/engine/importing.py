"""Takes in old logs and exports, a piece at a time. Each row counts at most once."""

from __future__ import annotations

from decimal import Decimal

from msgspec.structs import replace

from cetcd.campaign.changes import Change, changed
from cetcd.campaign.exporting import origin, position_in
from cetcd.campaign.history import History
from cetcd.campaign.journal import Changed, Decided, Rewarded
from cetcd.campaign.plays import penalty
from cetcd.campaign.running import Closed, RunningCampaign
from cetcd.engine.corrections import stored
from cetcd.store.keys import DROPPED, reward_key, undoing_key
from cetcd.store.record import Record


def import_piece(record: Record, campaign: RunningCampaign, piece: History, now: float) -> int:
    """How many of its rewards were new."""
    campaign.ledger.segments.check_room(piece.contexts)
    for context in piece.contexts:
        campaign.meet(context, now)
    record.append(campaign)
    again, count = record.has_changed(piece.id), 0
    known = record.keys.positions([key for each in piece.rewards if (key := reward_key(each))])
    for reward in piece.rewards:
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
        entry = Changed(now, change, None if again else piece.id)
        campaign.change(entry, changed(campaign.settings, change))
    campaign.decide(now)
    return count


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
