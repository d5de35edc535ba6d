"""Works out a campaign's status from its ledger. docs/status.md explains each figure."""

from __future__ import annotations

import math
from functools import cache
from itertools import chain, repeat

from msgspec.structs import replace

from cetcd.campaign.incumbent.gain import Gain, MeasuredGain
from cetcd.campaign.reporting.chances import is_clearly_better, with_chances
from cetcd.campaign.reporting.estimates import STANDARD_ERRORS, Estimate, estimate
from cetcd.campaign.reporting.sentences import opening_sentences, typing_error_warning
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
SURE = 0.99  # A runner-up with a higher chance than this is shown as the best set.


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
    warnings = (ledger.segments.warning(), typing_error_warning(ledger.suspects, settings))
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
        warning=". ".join(filter(None, warnings)) or None,
        contribution_intervals=intervals,
        outlook=_outlook(campaign, best),
        half_life=settings.half_life,
    )
    leader = next(map(campaign.catalogue.ids, campaign.ranking()), None)
    fails = totals.is_incumbent_failing
    answer = opening_sentences(figures, settings, leader, incumbent_fails=fails)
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
    # The leader and the incumbent are played at all hours, so the level evens out in their means.
    leads = not ledger.traits.has_context and items == ledger.round.sole_leader
    return estimate(
        campaign.catalogue.ids(items),
        tally,
        campaign.settings.reward_range,
        ledger.totals.rewards,
        ledger.round.standing.ratings.get(items) if rated else None,
        level_deviation=0.0 if leads or items == ledger.traits.incumbent else level_deviation,
    )


def _ranking(campaign: RunningCampaign, level_deviation: float) -> list[Estimate]:
    """The best set and the runners-up, with their chances.

    The best set is the strategy's leader, unless a well-played runner-up is clearly better. That
    happens once the leader has been fixed, or before the strategy has seen the latest rewards.
    """
    tallies = campaign.ranked_rewards()
    ranking = [_estimate(campaign, items, each, level_deviation) for items, each in tallies.items()]
    ranking = with_chances(ranking, campaign.settings)
    minimize = campaign.settings.minimize
    better = [
        each
        for each in ranking[1:]
        if each.plays >= FEW_PLAYS
        and ((each.chance or 0) > SURE or is_clearly_better(each, ranking[0], minimize=minimize))
    ]
    if best := max(better, key=lambda each: each.chance or 0, default=None):
        ranking.sort(key=lambda each: each is not best)
    return ranking


def _gain(campaign: RunningCampaign, best: Estimate, incumbent: Estimate) -> Gain | None:
    """The leader's gain. Before any comparison it is the gap of the means, with no bounds."""
    settings = campaign.settings
    ledger = campaign.ledger
    if incumbent.mean is None:
        return None
    # With context, each segment plays its own leader, so the best set for everyone has no part.
    has_context = ledger.traits.has_context
    leader = ledger.round.sole_leader if has_context else campaign.catalogue.numbers(best.items)
    if leader == ledger.traits.incumbent:
        return Gain(0.0, (0.0, 0.0), 0.0)
    if measured := campaign.gain_of(leader):
        return measured.shown(settings)
    if leader is None or best.mean is None:
        return None
    gap = incumbent.mean - best.mean if settings.minimize else best.mean - incumbent.mean
    return MeasuredGain(gap, incumbent.mean).shown(settings)


def _contributions(
    campaign: RunningCampaign, level_deviation: float
) -> tuple[dict[str, float], dict[str, Interval]]:
    """What each item adds to a set, and an interval for that, by the ids of those not withheld."""
    settings = campaign.settings
    standing = campaign.ledger.round.standing
    is_early = campaign.ledger.totals.rewards.plays < FEW_PLAYS
    errors = chain([] if is_early else standing.errors, repeat(math.inf))  # Format 1 has none.
    contributions = {}
    intervals = {}
    estimates = zip(settings.items, standing.contributions, errors, strict=False)
    for number, (item, added, error) in enumerate(estimates):
        if added is not None and number not in campaign.catalogue.withheld:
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
    is_over = (
        settings.plays_left(totals.rewards.plays + totals.failed) <= 0 and not standing.overtime
    )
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
