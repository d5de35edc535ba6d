"""A campaign's entry in `cetcd status --json`, which is also its `status` message."""

from __future__ import annotations

import html
from collections.abc import Iterator
from typing import Literal, TypeAlias

import msgspec

from cetcd.campaign.incumbent.gain import Gain
from cetcd.campaign.reporting.estimates import Estimate
from cetcd.formatting import amount, braces, counted, printable, with_interval
from cetcd.problem.context import Context, completed, read_context, worded
from cetcd.strategies.learner import STRATEGIES
from cetcd.strategies.rounds import Phase

Interval: TypeAlias = tuple[float, float]
Outlook: TypeAlias = Literal["open", "close", "settled", "final"]

SEGMENTS_SHOWN = 12


class SegmentStatus(msgspec.Struct, frozen=True):
    """The `best` set for this context, with the segment's own plays of it."""

    context: Context
    rewards: int
    best: Estimate | None


class Status(msgspec.Struct, frozen=True):
    """Where a campaign stands. cetcd makes these, and you read or print them.

    It is also the `status` message, and an entry of `cetcd status --json`. docs/status.md says how
    to read the figures.

    Attributes:
        name: The campaign's name.
        phase: "explore" while other sets are being tried, and "commit" while the leader is played.
        rewards: How many rewards have counted, including the imported ones.
        horizon: The number of plays after which the search ends, or None.
        mean: The mean of all rewards, or None before the first.
        best: The best set so far, or None until a set that keeps the rules has been played.
        runners_up: The next best sets, in order.
        incumbent: The set that was used before the campaign, if one was named.
        gain: The leader's gain over the incumbent, with its `mean`, `interval` and `percent`.
        contributions: For each item's id, an estimate of what the item adds to a set's reward.
            Retired and suspended items are left out.
        playing: The ids of the decision that is published to all, if there is one.
        plugin: The algorithm's name.
        strategy: The strategy's name.
        imported: How many of the rewards came from imported logs.
        paused: Whether the campaign has been paused.
        drifts: The numbers of the plays at which the rewards were found to have changed.
        changes: How many changes have been made to the campaign.
        error: Why the campaign has stopped making decisions, or None.
        minimize: Whether lower rewards are better.
        waiting: How many rewards are stored, and will count when their wait is over.
        failed: How many plays were reported as failed.
        features: For each feature, the share of the differences between items that it explains.
        context: The names of the context's fields.
        segments: For each segment, its `context`, its number of `rewards` and its `best` set.
        warning: A problem that does not stop the campaign, or None.
        contribution_intervals: A 95% interval for each of the `contributions`.
        outlook: Whether more plays may change the best set: "open", "close", "settled" or "final".
        answer: The best set, its gain and the outlook, in a few sentences for people.
        half_life: The plays after which a reward counts half in the sets' figures, or None.

    Example:
        >>> with cetcd.Campaign(["banner", "coupon"], k=1) as campaign:
        ...     campaign.report(campaign.decision(), [10, 14])
        ...     status = campaign.status()
        >>> status.rewards, status.mean, status.outlook
        (2, 12.0, 'open')
    """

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
    contribution_intervals: dict[str, Interval] = {}
    outlook: Outlook = "open"
    answer: str = ""
    half_life: int | None = None

    def __repr__(self) -> str:
        rows = (f"{title:<10} {printable(text)}" for title, text in summary(self))
        return "\n".join(filter(None, [printable(self.answer), *rows]))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (cell("th", title) + cell("td", html.escape(text)) for title, text in summary(self))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<p>{html.escape(self.answer)}</p><table>{table}</table>"


def best_in(status: Status, context: object) -> Estimate | None:
    """The best set for a context, or for everyone if the context is None or empty.

    For a context that has not been seen, it is the set on which all segments agree that share one
    of its values, or else the best for everyone.
    """
    if not (given := read_context(context)):
        return status.best
    wanted = completed(given, status.context)
    segments = status.segments
    sharing_a_value = [
        [s for s in segments if s.context[field] == value] for field, value in given.items()
    ]
    for alike in (
        [s for s in segments if s.context == wanted],
        *sorted(sharing_a_value, key=len, reverse=True),
    ):
        if len({tuple(each.best.items) for each in alike if each.best}) == 1:
            return alike[0].best
    return status.best


def unreadable(name: str, cause: str) -> Status:
    """The status of a damaged campaign. Its `plugin` is empty, and nothing is known of it."""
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
        left_out = "earlier plays of what changed are left out below"
        yield "drift", f"rewards changed at about play {status.drifts[-1]:,}; {left_out}"
    if status.half_life:
        yield "half-life", f"{status.half_life:,} plays; older plays count only in part below"
    if status.playing is not None:
        yield "playing", braces(status.playing)
    if status.best:
        yield "best", _with_chance(status.best) if status.runners_up else str(status.best)
    if status.incumbent:
        yield "incumbent", str(status.incumbent)
    if (gain := status.gain) and gain.interval != (0, 0):
        way = "saved" if status.minimize else "gained"
        proof = ", which is not proven" if gain.interval[0] <= 0 <= gain.interval[1] else ""
        yield "gain", f"{with_interval(gain.mean, gain.interval)} {way} a play{proof}"
    yield from (("runner-up", _with_chance(estimate)) for estimate in status.runners_up)
    sign = -1 if status.minimize else 1
    means = [sign * e.mean for e in (status.best, *status.runners_up) if e and e.mean is not None]
    if means and max(means) > means[0]:
        rule = STRATEGIES[status.strategy].capabilities.ranking_rule
        yield "", f"A better average can be luck: {rule}."
    if gains := sorted(status.contributions.items(), key=lambda pair: -sign * pair[1])[:5]:
        shown = (_contribution(status, *pair) for pair in gains)
        yield "cuts most" if status.minimize else "adds most", f"{', '.join(shown)} (estimated)"
    if any(status.features.values()):
        matter = sorted(status.features.items(), key=lambda pair: -pair[1])
        shares = ", ".join(f"{name} {share:.0%}" for name, share in matter)
        yield "features", f"{shares} of the differences between items (estimated)"
    for each in status.segments[:SEGMENTS_SHOWN]:
        best = f": {each.best}" if each.best else ""
        yield "segment", f"{worded(each.context)} ({counted(each.rewards, 'reward')}){best}"
    if (others := len(status.segments) - SEGMENTS_SHOWN) > 0:
        yield "", f"and {counted(others, 'smaller segment')}"
    if status.warning:
        yield "warning", status.warning
    if status.error:
        yield "stopped", status.error


def _with_chance(estimate: Estimate) -> str:
    """The estimate in words with its chance, which is never shown as 0% or 100%."""
    if (chance := estimate.chance) is None:
        return str(estimate)
    odds = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    return f"{estimate}; chance {odds}"


def _contribution(status: Status, item: str, gain: float) -> str:
    bounds = status.contribution_intervals.get(item)
    return f"{item} {'+' * (gain > 0)}{with_interval(gain, bounds) if bounds else amount(gain)}"
