"""Works out a campaign's status from its ledger. docs/status.md explains each figure."""

from __future__ import annotations

import math
from functools import cache
from itertools import chain, repeat

from msgspec.structs import replace

from cetcd.campaign.incumbent.gain import Gain, MeasuredGain
from cetcd.campaign.reporting.estimates import STANDARD_ERRORS, Estimate, estimate, own_chances
from cetcd.campaign.reporting.sentences import opening_sentences
from cetcd.campaign.reporting.status import Interval, Outlook, SegmentStatus, Status
from cetcd.campaign.running.campaign import RunningCampaign
from cetcd.problem.context import cohort_of
from cetcd.problem.items import Items
from cetcd.strategies.tally import FEW_PLAYS, NOTHING, Tally

# The outlook is `open` while more than this share of the latest plays goes to trials.
SEARCHING = 0.25
# It is `settled` once the leader has this chance of being the best,
LIKELY = 0.9
# or once no runner-up can be better by more than this share of the leader's mean.
LITTLE = 0.02


def status(campaign: RunningCampaign, error: str | None) -> Status:
    """The campaign's status. `error` is why its strategy has stopped, if it has."""
    settings = campaign.settings
    ledger = campaign.ledger
    totals = ledger.totals
    standing = ledger.round.standing
    # A strategy that does not take the level out of its means leaves them uncertain by this much.
    level_deviation = 0.0 if settings.capabilities.moving_level else totals.timeline.level_deviation
    ranking = _ranking(campaign, level_deviation)
    contributions, intervals = _contributions(campaign, level_deviation)
    best = ranking[0] if ranking else None
    incumbent = None
    if (items := ledger.traits.incumbent) is not None:
        incumbent = _estimate(campaign, items, totals.incumbent + totals.incumbent_imported)
    figures = Status(
        name=settings.name,
        phase=ledger.round.phase,
        rewards=totals.rewards.plays,
        horizon=settings.horizon,
        mean=totals.rewards.mean if totals.rewards.plays else None,
        best=best,
        incumbent=incumbent,
        gain=_gain(campaign, best, incumbent) if best and incumbent else None,
        runners_up=ranking[1:],
        contributions=contributions,
        playing=campaign.catalogue.ids(campaign.decision.items) if campaign.decision else None,
        plugin=settings.algorithm,
        strategy=settings.strategy,
        imported=settings.imported + totals.importing - totals.unimported,
        paused=settings.paused,
        drifts=standing.drifts,
        changes=ledger.change_log.count,
        error=error,
        minimize=settings.minimize,
        waiting=ledger.assignments.buffered,
        failed=totals.failed,
        features=dict.fromkeys(settings.feature_names, 0.0)
        | dict(zip(settings.feature_names, standing.features, strict=False)),
        context=list(settings.context),
        segments=_segments(campaign) if settings.context else [],
        warning=ledger.segments.warning(),
        contribution_intervals=intervals,
        outlook=_outlook(campaign, best),
    )
    answer = opening_sentences(figures, settings, incumbent_fails=totals.is_incumbent_failing)
    return replace(figures, answer=answer)


def _segments(campaign: RunningCampaign) -> list[SegmentStatus]:
    """Each segment's best set, with the segment that has most rewards first."""
    ledger = campaign.ledger
    standing = ledger.round.standing
    best_of = cache(lambda cohort: campaign.ranking(frozenset(cohort))[:1])
    counts = dict(sorted(ledger.segments.rewards.items(), key=lambda pair: -pair[1]))
    leaders = {s: best for s in counts for best in best_of(cohort_of(s, standing.leaders))}
    known = {items | s: standing.segments.get(items | s, NOTHING) for s, items in leaders.items()}
    tallies = ledger.with_unseen(known)
    estimates = {
        s: _estimate(campaign, items, tallies[items | s], rated=False)
        for s, items in leaders.items()
    }
    return [SegmentStatus(campaign.context_of(s), counts[s], estimates.get(s)) for s in counts]


def _estimate(
    campaign: RunningCampaign,
    items: Items,
    tally: Tally,
    level_deviation: float = 0.0,
    *,
    rated: bool = True,
) -> Estimate:
    """A set's estimate from these rewards and, if it is `rated`, from the strategy's rating."""
    ledger = campaign.ledger
    return estimate(
        campaign.catalogue.ids(items),
        tally,
        campaign.settings.reward_range,
        ledger.totals.rewards,
        ledger.round.standing.ratings.get(items) if rated else None,
        leads=not ledger.traits.has_context and items == ledger.round.sole_leader,
        # The incumbent is played at all hours, so the level evens out in its mean.
        level_deviation=level_deviation if items != ledger.traits.incumbent else 0.0,
    )


def _ranking(campaign: RunningCampaign, level_deviation: float) -> list[Estimate]:
    """The leader and the runners-up, with chances that add up to 1."""
    ledger = campaign.ledger
    ranked = ledger.round.standing.ranking
    tallies = ledger.with_unseen(
        {items: ranked.get(items, NOTHING) for items in campaign.ranking()}
    )
    ranking = [_estimate(campaign, items, each, level_deviation) for items, each in tallies.items()]
    if math.isclose(sum(each.chance or 0 for each in ranking), 1):  # The strategy has rated these.
        return ranking
    minimize = campaign.settings.minimize
    total = ledger.totals.rewards
    chances = own_chances([*tallies.values()], total, level_deviation, minimize=minimize)
    return [replace(each, chance=chance) for each, chance in zip(ranking, chances, strict=True)]


def _gain(campaign: RunningCampaign, best: Estimate, incumbent: Estimate) -> Gain | None:
    """The leader's gain. Before any comparison it is the gap of the means, with no bounds."""
    settings = campaign.settings
    ledger = campaign.ledger
    if best.mean is None or incumbent.mean is None:
        return None
    leader = ledger.round.sole_leader if ledger.traits.has_context else campaign.ranking()[0]
    if leader == ledger.traits.incumbent:
        return Gain(0.0, (0.0, 0.0), 0.0)
    if measured := campaign.gain_of(leader):
        return measured.shown(settings)
    gap = incumbent.mean - best.mean if settings.minimize else best.mean - incumbent.mean
    return None if leader is None else MeasuredGain(gap, incumbent.mean).shown(settings)


def _contributions(
    campaign: RunningCampaign, level_deviation: float
) -> tuple[dict[str, float], dict[str, Interval]]:
    """What each item adds to a set, and an interval for that, both by the item's id."""
    settings = campaign.settings
    standing = campaign.ledger.round.standing
    is_early = campaign.ledger.totals.rewards.plays < FEW_PLAYS
    errors = chain([] if is_early else standing.errors, repeat(math.inf))  # Format 1 has none.
    contributions = {}
    intervals = {}
    for item, added, error in zip(settings.items, standing.contributions, errors, strict=False):
        if added is not None:
            # It is the difference of two means, and the level may have moved each of them.
            half_width = STANDARD_ERRORS * math.hypot(error, level_deviation, level_deviation)
            contributions[item.id] = added
            intervals[item.id] = (
                max(added - half_width, min(added, -settings.span)),
                min(added + half_width, max(added, settings.span)),
            )
    return contributions, intervals


def _outlook(campaign: RunningCampaign, best: Estimate | None) -> Outlook:
    """Whether more plays are likely to change the best set."""
    settings = campaign.settings
    totals = campaign.ledger.totals
    round = campaign.ledger.round
    standing = round.standing
    is_over = settings.plays_left(totals.rewards.plays + totals.failed) <= 0
    if settings.horizon and settings.capabilities.fixed_schedule:
        # The schedule commits before the horizon, or after it if a change came late.
        is_over = round.phase == "commit" and (is_over or not round.turn)
    if is_over:
        return "final"
    is_measuring = round.strict and round.phase == "explore"
    if not best or best.plays < FEW_PLAYS or is_measuring or standing.searching > SEARCHING:
        return "open"
    is_sure = (best.chance or 0) >= LIKELY and round.sole_leader is not None
    is_near = standing.upside is not None and standing.upside < LITTLE * abs(best.mean or 0)
    return "settled" if is_sure or is_near else "close"
