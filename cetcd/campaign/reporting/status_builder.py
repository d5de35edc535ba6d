"""Works out a campaign's status from its ledger."""

from __future__ import annotations

import math
from functools import cache
from itertools import chain, repeat

from msgspec.structs import replace

from cetcd.campaign.incumbent.gain import Finding, Gain, finding
from cetcd.campaign.reporting.estimates import FEW_PLAYS, REACH, Estimate, estimate, own_chances
from cetcd.campaign.reporting.sentences import opening
from cetcd.campaign.reporting.status import Interval, Outlook, SegmentStatus, Status
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.problem.context import cohort_of
from cetcd.problem.items import Items
from cetcd.strategies.tally import NOTHING, Tally

SEARCHING = 0.25  # the share of the latest plays that went to trials
LIKELY = 0.9
LITTLE = 0.02  # of the best set's mean


def status(campaign: RunningCampaign, error: str | None) -> Status:
    settings, ledger = campaign.settings, campaign.ledger
    # Only guided can take the level out of what a set has earned.
    swing = 0.0 if settings.capabilities.moving_level else ledger.totals.timeline.swing
    ranking, (gains, intervals) = _ranking(campaign, swing), _contributions(campaign, swing)
    best = ranking[0] if ranking else None
    incumbent = None
    if ledger.incumbent is not None:
        tally = ledger.totals.incumbent + ledger.totals.incumbent_imported
        incumbent = _estimate(campaign, ledger.incumbent, tally)
    bare = Status(
        name=settings.name,
        phase=ledger.phase,
        rewards=ledger.totals.rewards.plays,
        horizon=settings.horizon,
        mean=ledger.totals.rewards.mean if ledger.totals.rewards.plays else None,
        best=best,
        incumbent=incumbent,
        gain=_gain(campaign, best, incumbent) if best and incumbent else None,
        runners_up=ranking[1:],
        contributions=gains,
        playing=campaign.catalogue.ids(campaign.decision.items) if campaign.decision else None,
        plugin=settings.algorithm,
        strategy=settings.strategy,
        imported=settings.imported + ledger.totals.importing - ledger.totals.unimported,
        paused=settings.paused,
        drifts=ledger.standing.drifts,
        changes=ledger.earlier_changes + len(ledger.changes),
        error=error,
        minimize=settings.minimize,
        waiting=ledger.assignments.waiting,
        failed=ledger.totals.failed,
        features=dict.fromkeys(settings.feature_names, 0.0)
        | dict(zip(settings.feature_names, ledger.standing.features, strict=False)),
        context=list(settings.context),
        segments=_segments(campaign) if settings.context else [],
        warning=ledger.segments.warning(),
        contribution_intervals=intervals,
        outlook=_outlook(campaign, best),
    )
    return replace(bare, answer=opening(bare, settings, failing=ledger.totals.is_incumbent_failing))


def _segments(campaign: RunningCampaign) -> list[SegmentStatus]:
    """The largest first."""
    ledger, ranked = campaign.ledger, cache(lambda cohort: campaign.ranking(frozenset(cohort))[:1])
    counts = dict(sorted(ledger.segments.rewards.items(), key=lambda pair: -pair[1]))
    leaders = {s: best for s in counts for best in ranked(cohort_of(s, ledger.standing.leaders))}
    known = {
        items | s: ledger.standing.segments.get(items | s, NOTHING) for s, items in leaders.items()
    }
    tallies = ledger.with_unseen(known)
    best = {
        s: _estimate(campaign, items, tallies[items | s], rated=False)
        for s, items in leaders.items()
    }
    return [SegmentStatus(campaign.context_of(s), counts[s], best.get(s)) for s in counts]


def _estimate(
    campaign: RunningCampaign, items: Items, tally: Tally, swing: float = 0.0, *, rated: bool = True
) -> Estimate:
    ledger = campaign.ledger
    return estimate(
        campaign.catalogue.ids(items),
        tally,
        campaign.settings.reward_range,
        ledger.totals.rewards,
        ledger.standing.ratings.get(items) if rated else None,
        leads=not ledger.segmented and items == ledger.sole_leader,
        swing=swing if items != ledger.incumbent else 0.0,
    )


def _ranking(campaign: RunningCampaign, swing: float) -> list[Estimate]:
    ledger = campaign.ledger
    known = {items: ledger.standing.ranking.get(items, NOTHING) for items in campaign.ranking()}
    tallies = ledger.with_unseen(known)
    ranking = [_estimate(campaign, items, tally, swing) for items, tally in tallies.items()]
    if math.isclose(sum(each.chance or 0 for each in ranking), 1):  # The strategy has rated these.
        return ranking
    total, minimize = ledger.totals.rewards, campaign.settings.minimize
    chances = own_chances([*tallies.values()], total, swing, minimize=minimize)
    return [replace(each, chance=chance) for each, chance in zip(ranking, chances, strict=True)]


def _gain(campaign: RunningCampaign, best: Estimate, incumbent: Estimate) -> Gain | None:
    """Before the first duel there is only the gap between the means, which proves nothing."""
    settings, ledger = campaign.settings, campaign.ledger
    if best.mean is None or incumbent.mean is None:
        return None
    leader = ledger.sole_leader if ledger.segmented else campaign.ranking()[0]
    if leader == ledger.incumbent:
        return Gain(0.0, (0.0, 0.0), 0.0)
    if found := finding(settings, ledger, leader):
        return found.shown(settings)
    gap = incumbent.mean - best.mean if settings.minimize else best.mean - incumbent.mean
    return None if leader is None else Finding(gap, incumbent.mean).shown(settings)


def _contributions(
    campaign: RunningCampaign, swing: float
) -> tuple[dict[str, float], dict[str, Interval]]:
    settings, standing = campaign.settings, campaign.ledger.standing
    is_early = campaign.ledger.totals.rewards.plays < FEW_PLAYS
    errors = chain([] if is_early else standing.errors, repeat(math.inf))  # Format 1 has none.
    gains, intervals = {}, {}
    for item, gain, error in zip(settings.items, standing.contributions, errors, strict=False):
        if gain is not None:
            gains[item.id], reach = gain, REACH * math.hypot(error, swing, swing)
            intervals[item.id] = (
                max(gain - reach, min(gain, -settings.span)),
                min(gain + reach, max(gain, settings.span)),
            )
    return gains, intervals


def _outlook(campaign: RunningCampaign, best: Estimate | None) -> Outlook:
    settings, ledger, standing = campaign.settings, campaign.ledger, campaign.ledger.standing
    is_over = settings.plays_left(ledger.totals.rewards.plays + ledger.totals.failed) <= 0
    if (
        settings.horizon and settings.capabilities.fixed_schedule
    ):  # It may explore past the horizon.
        is_over = ledger.phase == "commit" and (is_over or not ledger.turn)
    if is_over:
        return "final"
    measuring = ledger.strict and ledger.phase == "explore"
    if not best or best.plays < FEW_PLAYS or measuring or standing.searching > SEARCHING:
        return "open"
    is_sure = (best.chance or 0) >= LIKELY and ledger.sole_leader is not None
    is_near = standing.upside is not None and standing.upside < LITTLE * abs(best.mean or 0)
    return "settled" if is_sure or is_near else "close"
