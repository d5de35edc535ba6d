"""A campaign's entry in `cetcd status --json`, which is also its `status` message."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator
from functools import cache

import msgspec

from cetcd.campaign.running import RunningCampaign
from cetcd.campaign.settings import Settings
from cetcd.formatting import amount, braces, counted, printable, with_interval
from cetcd.problem.context import Context, cohort_of, completed, read_context, worded
from cetcd.problem.items import Items
from cetcd.strategies.rounds import Phase, is_bounded
from cetcd.strategies.tally import NOTHING, Tally

SEGMENTS_SHOWN = 12
BY_LUCK = {
    "guided": "A better average can be luck: the ranking also weighs how often each set was "
    "played, and what similar sets did.",
    "etc": "A better average can be luck: the best is what the algorithm chose while exploring.",
}


class Estimate(msgspec.Struct, frozen=True):
    """A set, the mean of its own plays, and a 95% interval for its true mean.

    Before its first reward the mean is null, and the interval is the whole range.
    """

    items: list[str]
    mean: float | None
    plays: int
    interval: tuple[float, float]

    def __repr__(self) -> str:
        if self.mean is None:
            return f"{braces(self.items)}, not played yet"
        mean = with_interval(self.mean, self.interval)
        return f"{braces(self.items)} averages {mean} over {counted(self.plays, 'play')}"


class Gain(msgspec.Struct, frozen=True):
    """By how much a play of the leader is better than one of the incumbent, with a 95% interval."""

    mean: float
    interval: tuple[float, float]


class SegmentStatus(msgspec.Struct, frozen=True):
    """The `best` set for this context, with the segment's own plays of it."""

    context: Context
    rewards: int
    best: Estimate | None


class Status(msgspec.Struct, frozen=True):
    """Where a campaign stands. docs/messages.md explains each field."""

    name: str
    phase: Phase
    rewards: int
    horizon: int | None
    mean: float | None
    best: Estimate | None
    runners_up: list[Estimate]
    incumbent: Estimate | None
    gain: Gain | None
    contributions: dict[str, float]
    playing: list[str] | None
    plugin: str
    strategy: str
    imported: int
    paused: bool
    drifts: list[int]
    changes: int
    error: str | None
    minimize: bool = False
    waiting: int = 0
    failed: int = 0
    features: dict[str, float] = {}
    context: list[str] = []
    segments: list[SegmentStatus] = []
    warning: str | None = None

    def __repr__(self) -> str:
        return "\n".join(f"{title:<10} {printable(text)}" for title, text in summary(self))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (cell("th", title) + cell("td", html.escape(text)) for title, text in summary(self))
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def status(campaign: RunningCampaign, error: str | None) -> Status:
    settings, ledger = campaign.settings, campaign.ledger
    known = {items: ledger.standing.ranking.get(items, NOTHING) for items in campaign.ranking()}
    ranking = [_estimate(campaign, *each) for each in ledger.with_unseen(known).items()]
    best = ranking[0] if ranking else None
    segments, served = _segments(campaign) if settings.context else ([], best)
    incumbent = None
    if ledger.incumbent is not None:
        incumbent = _estimate(campaign, ledger.incumbent, ledger.totals.incumbent)
    return Status(
        name=settings.name,
        phase=ledger.phase,
        rewards=ledger.totals.rewards.plays,
        horizon=settings.horizon,
        mean=ledger.totals.rewards.mean if ledger.totals.rewards.plays else None,
        best=best,
        incumbent=incumbent,
        gain=_gain(served, incumbent, settings) if served and incumbent else None,
        runners_up=ranking[1:],
        contributions={
            item.id: gain
            for item, gain in zip(settings.items, ledger.standing.contributions, strict=False)
            if gain is not None
        },
        playing=campaign.catalogue.ids(campaign.decision.items) if campaign.decision else None,
        plugin=settings.algorithm,
        strategy=settings.strategy,
        imported=settings.imported + ledger.totals.importing - ledger.totals.unimported,
        paused=settings.paused,
        drifts=ledger.standing.drifts,
        changes=ledger.earlier_changes + len(ledger.changes),
        error=error,
        minimize=settings.minimize,
        waiting=ledger.leases.waiting,
        failed=ledger.totals.failed,
        features=dict.fromkeys(settings.feature_names, 0.0)
        | dict(zip(settings.feature_names, ledger.standing.features, strict=False)),
        context=list(settings.context),
        segments=segments,
        warning=ledger.segments.warning(),
    )


def best_in(status: Status, context: object) -> Estimate | None:
    """For a context that has yet to be met: the set on which all segments with one of its values
    agree, or else the best for everyone."""
    if not (given := read_context(context)):
        return status.best
    wanted, segments = completed(given, status.context), status.segments
    kin = [[s for s in segments if s.context[field] == value] for field, value in given.items()]
    for alike in (
        [s for s in segments if s.context == wanted],
        *sorted(kin, key=len, reverse=True),
    ):
        if len({tuple(each.best.items) for each in alike if each.best}) == 1:
            return alike[0].best
    return status.best


def _segments(campaign: RunningCampaign) -> tuple[list[SegmentStatus], Estimate | None]:
    """The largest first; and what their best sets earn together, to set against the incumbent.
    That cannot be said where it leads in only some, since its plays are then nearly all theirs."""
    ledger, ranked = campaign.ledger, cache(lambda cohort: campaign.ranking(frozenset(cohort))[:1])
    counts = dict(sorted(ledger.segments.rewards.items(), key=lambda pair: -pair[1]))
    leaders = {s: best for s in counts for best in ranked(cohort_of(s, ledger.standing.leaders))}
    known = {
        items | s: ledger.standing.segments.get(items | s, NOTHING) for s, items in leaders.items()
    }
    tallies = ledger.with_unseen(known)
    best = {s: _estimate(campaign, items, tallies[items | s]) for s, items in leaders.items()}
    segments = [SegmentStatus(campaign.context_of(s), counts[s], best.get(s)) for s in counts]
    sets = list(dict.fromkeys(leaders.values()))
    if not sets or (len(sets) > 1 and ledger.incumbent in sets):
        return segments, None
    return segments, _estimate(campaign, sets[0], sum(tallies.values(), NOTHING))


def unreadable(name: str, cause: str) -> Status:
    """Of a campaign that is damaged. It has no `plugin`, and nothing is known of its rewards."""
    return Status(
        name=name,
        phase="explore",
        rewards=0,
        horizon=None,
        mean=None,
        best=None,
        runners_up=[],
        incumbent=None,
        gain=None,
        contributions={},
        playing=None,
        plugin="",
        strategy="",
        imported=0,
        paused=False,
        drifts=[],
        changes=0,
        error=cause,
    )


def _estimate(campaign: RunningCampaign, items: Items, tally: Tally) -> Estimate:
    tally, (low, high) = tally.earned, campaign.settings.reward_range
    mean = min(max(tally.mean, low), high) if tally.plays else None  # A correction may round.
    bounds = interval(tally, (low, high), campaign.ledger.totals.rewards)
    return Estimate(campaign.catalogue.ids(items), mean, tally.plays, bounds)


def _gain(leader: Estimate, incumbent: Estimate, settings: Settings) -> Gain | None:
    if leader.mean is None or incumbent.mean is None:
        return None
    if leader.items == incumbent.items:
        return Gain(0.0, (0.0, 0.0))
    gain = leader.mean - incumbent.mean
    below = math.hypot(leader.mean - leader.interval[0], incumbent.interval[1] - incumbent.mean)
    above = math.hypot(leader.interval[1] - leader.mean, incumbent.mean - incumbent.interval[0])
    if settings.minimize:
        return Gain(-gain, (-gain - above, -gain + below))
    return Gain(gain, (gain - below, gain + above))


def interval(
    tally: Tally, reward_range: tuple[float, float], total: Tally = NOTHING
) -> tuple[float, float]:
    """From the set's own plays, and no model. It reaches 2.5 standard errors and not 2, and more
    for few plays, because the sets that are shown are those that have been lucky.

    Without bounds, how far a reward may stray is taken from the `total` of all sets.
    """
    low, high = reward_range
    span = high - low if is_bounded(reward_range) else math.sqrt(total.scatter)
    if tally.plays < 2 or not (span > 0 or tally.scatter):
        return reward_range
    # Rewards that are all alike do not rule out a rare, different one: the rule of three.
    rare = 3 * span / tally.plays
    reach = (2.5 + 8 / max(1, tally.reports - 1) ** 0.75) * tally.standard_error or rare
    if tally.pooled and is_bounded(reward_range):
        # A few means show little of the spread, but the range limits it (Bhatia and Davis, 2000).
        widest = 2.5 * math.sqrt(abs((tally.mean - low) * (high - tally.mean)) / tally.plays) + rare
        reach = min(reach, widest) if tally.scatter else widest
    return max(low, tally.mean - reach), min(high, tally.mean + reach)


def summary(status: Status) -> Iterator[tuple[str, str]]:
    """Rows of a title and a text, the same for a terminal, a Python shell and a notebook."""
    if not status.plugin:
        yield from (("campaign", status.name), ("stopped", status.error or ""))
        return
    aim = "; lower is better" if status.minimize else ""
    yield "campaign", f"{status.name} ({status.strategy} with {status.plugin}{aim})"
    yield "phase", status.phase + (", paused" if status.paused else "")
    horizon = f" of {status.horizon:,}" if status.horizon else ""
    imported = f", and {status.imported:,} imported" if status.imported else ""
    yield "rewards", f"{status.rewards - status.imported:,}{horizon}{imported}"
    if status.waiting:
        yield "waiting", f"{counted(status.waiting, 'reward')}, until the wait for each is over"
    if status.failed:
        yield "failed", counted(status.failed, "play")
    if status.drifts:
        yield "drift", f"rewards changed at about play {status.drifts[-1]:,}"
    if status.playing is not None:
        yield "playing", braces(status.playing)
    if status.best:
        yield "best", str(status.best)
    if status.incumbent:
        yield "incumbent", str(status.incumbent)
    if status.gain:
        way = "lower" if status.minimize else "higher"
        yield "gain", f"{with_interval(status.gain.mean, status.gain.interval)} {way} a play"
    yield from (("runner-up", str(estimate)) for estimate in status.runners_up)
    sign = -1 if status.minimize else 1
    means = [sign * e.mean for e in (status.best, *status.runners_up) if e and e.mean is not None]
    if means and max(means) > means[0]:
        yield "", BY_LUCK[status.strategy]
    if gains := sorted(status.contributions.items(), key=lambda pair: -sign * pair[1])[:8]:
        shown = (f"{name} {'+' * (gain > 0)}{amount(gain)}" for name, gain in gains)
        yield "cuts most" if status.minimize else "adds most", ", ".join(shown)
    if any(status.features.values()):
        matter = sorted(status.features.items(), key=lambda pair: -pair[1])
        shares = ", ".join(f"{name} {share:.0%}" for name, share in matter)
        yield "features", f"{shares} of the differences between items"
    for each in status.segments[:SEGMENTS_SHOWN]:
        best = f": {each.best}" if each.best else ""
        yield "segment", f"{worded(each.context)} ({counted(each.rewards, 'reward')}){best}"
    if (others := len(status.segments) - SEGMENTS_SHOWN) > 0:
        yield "", f"and {counted(others, 'smaller segment')}"
    if status.warning:
        yield "warning", status.warning
    if status.error:
        yield "stopped", status.error
