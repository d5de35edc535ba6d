"""Counts rewards: each message at most once, and for the play that it was earned by."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from cetcd.campaign.journal import UNASKED, Decided, Rewarded, Stored, decision_position
from cetcd.campaign.running import counting as plays
from cetcd.campaign.running.campaign import Closed, RunningCampaign
from cetcd.campaign.running.counting import Past
from cetcd.campaign.running.waiting import make_room
from cetcd.engine.corrections import last_told, to_replace
from cetcd.errors import InputError
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items
from cetcd.protocol.messages import Message, Receipt, Rejection
from cetcd.protocol.reward import Reward
from cetcd.store.campaign_store import CampaignStore

MOST_NAMED = 10


class Receiver:
    """Takes a batch's rewards one by one, and makes its `receipt`."""

    def __init__(
        self, stored: CampaignStore, campaign: RunningCampaign, batch: Sequence[Message]
    ) -> None:
        self.receipt = Receipt()
        self._stored, self._campaign = stored, campaign
        self._seen = stored.seen(
            {m.id for m in batch if isinstance(m, Reward | Rejection) and m.id}
        )

    def take(self, message: Reward | Rejection, now: float) -> None:
        if message.id is not None and message.id in self._seen:
            self.receipt.duplicate.append(message.id)
            return
        try:
            if isinstance(message, Rejection):
                raise InputError(message.reason)
            if message.unasked:
                _open_unasked(self._stored, self._campaign, message, now)
            if message.values or message.failed or message.replaces:
                _count(self._stored, self._campaign, message, now, told=False)
        except InputError as refusal:
            self.receipt.rejected.append(Rejection(message.id, str(refusal)))
            return
        if message.id is not None:
            self._seen.add(message.id)
            self.receipt.accepted.append(message.id)


def count_told(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> Rewarded | None:
    """A reward from Python or the shell. Its entry, unless it has been counted before."""
    if reward.id is not None and stored.seen([reward.id]):
        return None
    if reward.decision is None and reward.items is None and not reward.replaces:
        reward = replace(reward, decision=_only_open(stored, campaign))
    return _count(stored, campaign, reward, now, told=True)


def undo(stored: CampaignStore, campaign: RunningCampaign, now: float) -> Rewarded:
    return _withdraw(stored, campaign, last_told(stored, campaign), now)


def _open_unasked(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> None:
    """Whichever message about such plays comes first opens them."""
    assert reward.decision
    stored.append(campaign)
    if not stored.answered([(UNASKED, reward.decision)]):
        items = _named_items(campaign, reward)
        make_room(campaign, now)
        campaign.open(items, reward.unasked or 1, UNASKED, reward.decision, now)


def _count(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float, *, told: bool
) -> Rewarded:
    old = to_replace(stored, campaign, reward) if reward.replaces else None
    if old and not (reward.values or reward.failed):
        return _withdraw(stored, campaign, old, now, reward)
    same = old and _names_same_play(stored, campaign, reward, old.entry)
    entry, past = (
        _as_before(stored, campaign, old, now)
        if old and same
        else _find(stored, campaign, reward, now)
    )
    entry = replace(
        entry,
        values=reward.values,
        id=reward.id,
        told=told,
        mean_of=reward.mean_of or 1,
        failed=reward.failed,
        replaces=reward.replaces,
        undoes=old if same else None,
    )
    entry = plays.checked(campaign, entry, past)
    if old and not same:
        _withdraw(stored, campaign, old, now)
        entry = replace(entry, undoes=to_replace(stored, campaign, reward))
    plays.count(campaign, entry, past)
    return entry


def _withdraw(
    stored: CampaignStore,
    campaign: RunningCampaign,
    old: Stored,
    now: float,
    asked: Reward | None = None,
) -> Rewarded:
    blank, past = _as_before(stored, campaign, old, now)
    entry = replace(blank, id=asked and asked.id, replaces=asked and asked.replaces, undoes=old)
    plays.count(campaign, entry, past)
    return entry


def _names_same_play(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, old: Rewarded
) -> bool:
    if reward.decision:
        return old.decision == _unasked(stored, reward.decision)
    return reward.items is None or campaign.catalogue.numbers(reward.items) == unmarked(old.items)


def _as_before(
    stored: CampaignStore, campaign: RunningCampaign, earlier: Stored, now: float
) -> tuple[Rewarded, Past | None]:
    """An entry with no reward yet for the play of an old one."""
    old, first = earlier.entry, earlier.entry.first or earlier.position
    blank = Rewarded(
        now, old.items, [], None, old.decision, old.imported, played=old.moment, first=first
    )
    if not old.decision or campaign.ledger.assignments.get(old.decision):
        return blank, None
    past = _look_up(stored, campaign, old.decision)[1]
    if old.part and not (past and past.closed.parts):
        raise InputError("that reward's play is older than --keep, so it cannot be combined anew")
    return blank, past


def _find(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> tuple[Rewarded, Past | None]:
    """An entry with no reward yet for the play that a message names."""
    ledger, name = campaign.ledger, reward.decision
    if name is None:
        items = _named_items(campaign, reward)
        oldest = ledger.assignments.longest_waiting(items) if ledger.assignments else None
        if oldest and (assignment := ledger.assignments.get(oldest)):
            return Rewarded(
                now, assignment.items, [], None, oldest, played=assignment.at, by_items=True
            ), None
        return Rewarded(now, items, []), None
    if assignment := ledger.assignments.get(name):
        return Rewarded(now, assignment.items, [], None, name, played=assignment.at), None
    decided, past = _look_up(stored, campaign, name)
    if not decided:
        if (known := _unasked(stored, name)) != name:
            return _find(stored, campaign, replace(reward, decision=known), now)
        if reward.items is None:
            raise InputError(f"unknown decision {name!r:.80}; name its items too")
        return Rewarded(now, _named_items(campaign, reward), [], None, name), past
    return Rewarded(now, decided.items, [], None, name, played=decided.at if past else None), past


def _unasked(stored: CampaignStore, name: str) -> str:
    """The journal's name for plays that their sender gave this one; or else this one."""
    opened = stored.answered([(UNASKED, name)]).get((UNASKED, name))
    return opened.id if isinstance(opened, Decided) else name


def _named_items(campaign: RunningCampaign, reward: Reward) -> Items:
    if reward.items is not None:
        return campaign.catalogue.numbers(reward.items) | campaign.settings.no_context
    if not campaign.ledger.decision:
        raise InputError("there is no decision yet")
    return campaign.ledger.decision.items


def _look_up(
    stored: CampaignStore, campaign: RunningCampaign, name: str
) -> tuple[Decided | None, Past | None]:
    """A decision that is not an open answer, and what is stored of it if it is a closed one."""
    if (latest := campaign.ledger.decision) and latest.id == name:
        return latest, None
    stored.append(campaign)
    entry = stored.entry(decision_position(name))
    if isinstance(entry, Decided) and entry.id == name:
        if not entry.client:
            return entry, None
        untouched = Closed(int(bool(entry.combine)), combine=entry.combine)
        return entry, Past(entry, stored.closed(name) or untouched)
    closed = stored.closed(name)  # It outlasts an answer that --keep has dropped.
    return None, Past(None, closed) if closed else None


def _only_open(stored: CampaignStore, campaign: RunningCampaign) -> str:
    """Under --combine, the play that was last told of takes further parts."""
    assignments = campaign.ledger.assignments.local()
    if not assignments and campaign.ledger.told:
        last = stored.entry(campaign.ledger.told[-1])
        if isinstance(last, Rewarded) and last.part and last.decision:
            return last.decision
    if not assignments:
        raise InputError(
            "no decision is open; get one with `cetcd ask`, "
            "or say what was played with --played ID,ID or --decision"
        )
    if len(assignments) > 1:
        named = ", ".join(campaign.open_decisions()[-MOST_NAMED:])
        raise InputError(
            f"{len(assignments):,} decisions are open; name one with --decision: {named}. "
            "`cetcd ask --anew` gives up on them all"
        )
    return next(iter(assignments))
