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
    """Where a campaign stands. docs/status.md explains each field."""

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

    def __repr__(self) -> str:
        rows = (f"{title:<10} {printable(text)}" for title, text in summary(self))
        return "\n".join(filter(None, [printable(self.answer), *rows]))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = (cell("th", title) + cell("td", html.escape(text)) for title, text in summary(self))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<p>{html.escape(self.answer)}</p><table>{table}</table>"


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
        shown = (_adding(status, *pair) for pair in gains)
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


def _with_chance(estimate: Estimate) -> str:
    """No chance is shown as certain."""
    if (chance := estimate.chance) is None:
        return str(estimate)
    odds = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    return f"{estimate}; chance {odds}"


def _adding(status: Status, item: str, gain: float) -> str:
    bounds = status.contribution_intervals.get(item)
    return f"{item} {'+' * (gain > 0)}{with_interval(gain, bounds) if bounds else amount(gain)}"
