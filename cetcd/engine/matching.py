"""Finds a reward's play: by its decision, by its items, or by the reward that it corrects."""

from __future__ import annotations

from typing import TypeAlias

from msgspec.structs import replace

from cetcd.campaign.journal import UNASKED, Decided, PlacedReward, Rewarded, decision_position
from cetcd.campaign.plays.closed import Closed, PastAssignment
from cetcd.campaign.running.assigning import open_decisions
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.errors import InputError
from cetcd.problem.context import unmarked
from cetcd.problem.items import Items
from cetcd.protocol.reward import Reward
from cetcd.store.campaign_store import CampaignStore

MOST_NAMED = 10  # open decisions in an error


# A play that has been found: an entry that names its set, decision and time but holds no report
# yet, and what is stored of its assignment if that has closed.
Match: TypeAlias = tuple[Rewarded, PastAssignment | None]


def match_reward(
    stored: CampaignStore, campaign: RunningCampaign, reward: Reward, now: float
) -> Match:
    """The play that a reward names. Raises InputError if its set cannot be told."""
    assignments = campaign.ledger.assignments
    name = reward.decision
    if name is None:
        items = named_items(campaign, reward)
        oldest = assignments.longest_waiting(items) if assignments else None
        if oldest and (assignment := assignments.get(oldest)):
            blank = Rewarded(now, assignment.items, [], None, oldest, played=assignment.at)
            return replace(blank, by_items=True), None
        return Rewarded(now, items, []), None
    if assignment := assignments.get(name):
        return Rewarded(now, assignment.items, [], None, name, played=assignment.at), None
    decided, past = _look_up(stored, campaign, name)
    if decided:
        played = decided.at if past else None
        return Rewarded(now, decided.items, [], None, name, played=played), past
    if (known := _journal_name(stored, name)) != name:
        return match_reward(stored, campaign, replace(reward, decision=known), now)
    if reward.items is None:
        raise InputError(f"unknown decision {name!r:.80}; name its items too")
    return Rewarded(now, named_items(campaign, reward), [], None, name), past


def match_earlier(
    stored: CampaignStore, campaign: RunningCampaign, earlier: PlacedReward, now: float
) -> Match:
    """The play of an earlier reward, for a correction or a withdrawal of that reward."""
    old = earlier.entry
    first = old.first or earlier.position
    blank = Rewarded(
        now, old.items, [], None, old.decision, old.imported, played=old.timestamp, first=first
    )
    if not old.decision or campaign.ledger.assignments.get(old.decision):
        return blank, None
    _, past = _look_up(stored, campaign, old.decision)
    if old.part and not (past and past.closed.parts):
        raise InputError("that reward's play is older than --keep, so it cannot be combined anew")
    return blank, past


def names_same_play(
    stored: CampaignStore, campaign: RunningCampaign, correction: Reward, old: Rewarded
) -> bool:
    """Whether a correction is for the play of the `old` reward, as it is if it names no play."""
    if correction.decision:
        return old.decision == _journal_name(stored, correction.decision)
    if correction.items is None:
        return True
    return campaign.catalogue.numbers(correction.items) == unmarked(old.items)


def named_items(campaign: RunningCampaign, reward: Reward) -> Items:
    """The set of a reward's `items` or, if it names none, that of the published decision."""
    if reward.items is not None:
        return campaign.catalogue.numbers(reward.items) | campaign.settings.no_context
    if not (published := campaign.ledger.published.decision):
        raise InputError("there is no decision yet")
    return published.items


def only_open_decision(stored: CampaignStore, campaign: RunningCampaign) -> str:
    """The decision that a bare `cetcd tell` is for. Raises InputError unless there is just one.

    Under `--combine`, the play that was last told of takes further parts.
    """
    names = campaign.ledger.assignments.unreported_local()
    if not names and campaign.ledger.told:
        last = stored.entry(campaign.ledger.told[-1])
        if isinstance(last, Rewarded) and last.part and last.decision:
            return last.decision
    if not names:
        raise InputError(
            "no decision is open; get one with `cetcd ask`, "
            "or say what was played with --played ID,ID or --decision"
        )
    if len(names) > 1:
        named = ", ".join(open_decisions(campaign)[-MOST_NAMED:])
        raise InputError(
            f"{len(names):,} decisions are open; name one with --decision: {named}. "
            "`cetcd ask --anew` gives up on them all"
        )
    return next(iter(names))


def _journal_name(stored: CampaignStore, name: str) -> str:
    """The id of the assignment for unasked plays that their sender gave this name, or the name."""
    opened = stored.answered([(UNASKED, name)]).get((UNASKED, name))
    return opened.id if isinstance(opened, Decided) else name


def _look_up(
    stored: CampaignStore, campaign: RunningCampaign, name: str
) -> tuple[Decided | None, PastAssignment | None]:
    """The entry of a decision that is not open, and its past if it was an assignment."""
    if campaign.ledger.published.is_named(name):
        return campaign.ledger.published.decision, None
    stored.append(campaign)
    entry = stored.entry(decision_position(name))
    if isinstance(entry, Decided) and entry.id == name:
        if not entry.client:
            return entry, None
        # With no row, its plays were all reported or, under --combine, its one play was not.
        without_row = Closed(int(bool(entry.combine)), combine=entry.combine)
        return entry, PastAssignment(entry, stored.closed(name) or without_row)
    closed = stored.closed(name)  # The row outlasts an entry that --keep has dropped.
    return None, PastAssignment(None, closed) if closed else None
