"""A campaign's status in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from cetcd.campaign.estimates import Estimate
from cetcd.campaign.gain import Gain
from cetcd.campaign.settings import Settings
from cetcd.formatting import amount, braces, counted, with_interval
from cetcd.problem.context import worded

if TYPE_CHECKING:
    from cetcd.campaign.status import Status

NAMED = 8  # items in a sentence
SEGMENTS_SHOWN = 12
BY_LUCK = {
    "guided": "A better average can be luck: the ranking also weighs how often each set was "
    "played, and what similar sets did.",
    "etc": "A better average can be luck: the best is what the algorithm chose while exploring.",
}
OUTLOOKS = {
    "open": "Other sets are still being tried, so more plays may well change the choice.",
    "close": "A runner-up is too close to rule out, so more plays may yet change the choice.",
    "settled": "More plays are unlikely to find a set that is much better.",
    "final": "The search is over, and more plays will not change the choice.",
}


def opening(status: Status, settings: Settings) -> str:
    """The best set, its gain, and whether more plays are likely to change it."""
    if not (best := status.best) or not status.rewards:
        return "No rewards have come yet, so nothing is known."
    labels = {item.id: item.label for item in settings.items if item.label}
    names = [labels.get(item, item) for item in best.items]
    if len(names) > NAMED:
        names[NAMED - 1 :] = [f"{len(names) - NAMED + 1:,} more"]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "the empty one"
    whose = " for everyone" if status.context else ""
    when = "" if status.outlook == "final" else " so far"
    first = f"The best set{whose}{when} is {listed}"
    sets = len({tuple(each.best.items) for each in status.segments if each.best})
    if sets > 1:
        first += f", but segments do best with {sets:,} different sets"
    if status.gain:
        first += f". {_verdict(status.gain, settings, plural=sets > 1, over=not when)}"
    elif best.mean is not None and sets < 2:
        first += f", at about {amount(best.mean)} a play"
    return f"{first}. {OUTLOOKS[status.outlook]}"


def _verdict(gain: Gain, settings: Settings, *, plural: bool, over: bool) -> str:
    subject, (low, high) = "Those are" if plural else "It is", gain.interval
    if gain.interval == (0, 0):
        return "That is the set used before"
    most = settings.reward_range[1] - settings.reward_range[0]

    def size(number: float) -> str:
        if not gain.percent:
            return _roughly(number)
        percent = number * gain.percent / gain.mean
        return f"{percent:,.0f}%" if abs(percent) >= 10 else f"{percent:.2g}%"

    if low <= 0 <= high:
        known = f" ({size(low)} to {size(high)})" if -most < low and high < most else ""
        lack = "The plays did not show" if over else "It is too early to say"
        return f"{lack} whether {subject.lower()} better than the set used before{known}"
    way, (low, high) = "better" if low > 0 else "worse", sorted(map(abs, gain.interval))
    bounds = f"{size(low)} to {size(high)}" if high < most else f"at least {size(low)}"
    units = f", or about {_roughly(abs(gain.mean))} a play" if gain.percent else ""
    return f"{subject} {size(abs(gain.mean))} {way} than the set used before ({bounds}){units}"


def _roughly(number: float) -> str:
    return amount(float(f"{number:.3g}"))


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
    if status.gain:
        way = "lower" if status.minimize else "higher"
        yield "gain", f"{with_interval(status.gain.mean, status.gain.interval)} {way} a play"
    yield from (("runner-up", _with_chance(estimate)) for estimate in status.runners_up)
    sign = -1 if status.minimize else 1
    means = [sign * e.mean for e in (status.best, *status.runners_up) if e and e.mean is not None]
    if means and max(means) > means[0]:
        yield "", BY_LUCK[status.strategy]
    if gains := sorted(status.contributions.items(), key=lambda pair: -sign * pair[1])[:5]:
        shown = (_adding(status, name, gain) for name, gain in gains)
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
