"""The sentences of status: its field `answer`, and its warning of typing errors."""

from __future__ import annotations

from cetcd.campaign.config.settings import Settings
from cetcd.campaign.incumbent.gain import Gain
from cetcd.campaign.reporting.estimates import ADJUSTMENTS
from cetcd.campaign.reporting.status import Status
from cetcd.campaign.state.suspects import Suspects
from cetcd.formatting import amount, braces, counted, in_full

MOST_NAMED = 8  # items in a sentence
NOTABLE_FAILURES = 0.1  # the share of the best set's plays above which its failures are mentioned
OUTLOOKS = {
    "open": "Other sets are still being tried, so more plays may well change the choice",
    "close": "A runner-up is too close to rule out, so more plays may yet change the choice",
    "settled": "More plays are unlikely to find a set that is much better",
    "final": "The search is over, and more plays will not change the choice",
}


def opening_sentences(
    status: Status, settings: Settings, leader: list[str] | None, *, incumbent_fails: bool
) -> str:
    """Name the best set and its gain, and say whether more plays may change the choice.

    `leader` is the strategy's choice, which is nearly always the best set.
    """
    if not status.rewards:
        failed = f" {counted(status.failed, 'play')} failed." if status.failed else ""
        return f"No rewards have come yet, so nothing is known.{failed}"
    if not (best := status.best):
        return "No set that keeps today's rules has been played yet."
    whose = " for everyone" if status.context else ""
    when = "" if status.outlook == "final" else " so far"
    first = f"The best set{whose}{when} is {_listed(best.items, settings)}"
    last = OUTLOOKS[status.outlook]
    sets = len({tuple(each.best.items) for each in status.segments if each.best})
    if sets > 1:
        first += f", but segments do best with {sets:,} different sets"
    elif best.mean is not None and not status.gain:
        first += f", at about {amount(best.mean)} a play"
        first += f" when {ADJUSTMENTS[best.adjusted_for]}" if best.adjusted_for else ""
    if best.failed > NOTABLE_FAILURES * (best.plays + best.failed):
        first += f". Of its {counted(best.plays + best.failed, 'play')}, {best.failed:,} failed"
    if leader not in (None, best.items):
        first += f". The strategy has chosen {_listed(leader or [], settings)}, which earns less"
    if (incumbent := settings.incumbent_items) is None:
        return f"{first}. {last}."

    subject = "those are" if sets > 1 else "it is"
    gain = status.gain
    question = f"whether {subject} better than the set used before{_bounds(gain, settings)}"
    if gain and gain.interval == (0, 0):
        verdict = "That is the set used before"
    elif gain and not gain.interval[0] <= 0 <= gain.interval[1]:
        verdict = f"{subject.capitalize()} {_proven(gain, settings)}"
    elif incumbent_fails or not settings.catalogue.fits(incumbent):
        cause = "keeps failing" if incumbent_fails else "is no longer allowed"
        verdict = f"The set used before {cause}, so the gain over it cannot be measured"
    elif settings.plays_left(status.rewards + status.failed) <= 0:
        verdict = f"The plays did not show {question}"
    else:
        verdict = f"It is too early to say {question}"
        last += ", but are needed to show the gain" * (status.outlook in ("settled", "final"))
    return f"{first}. {verdict}. {last}."


def typing_error_warning(suspects: Suspects, settings: Settings) -> str | None:
    """A warning that names the reward which is furthest from the usual ones, if any is suspect."""
    if not (reports := suspects.furthest_first()):
        return None
    report = reports[0]
    least, most = map(amount, suspects.usual_range)
    played = braces(settings.catalogue.ids(report.items))
    more = f", as may {len(reports) - 1:,} more" if len(reports) > 1 else ""
    name = f"; if so, replace the id {report.id}" if report.id else ""
    return (
        f"the reward {in_full(report.value)} for {played} is far from the others "
        f"({least} to {most}) and may be a typing error{more}{name}"
    )


def _listed(ids: list[str], settings: Settings) -> str:
    """The items' labels, or else their ids, as in "a, b and c"."""
    labels = {item.id: item.label for item in settings.items if item.label}
    names = [labels.get(item, item) for item in ids]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED - 1 :] = [f"{len(names) - MOST_NAMED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "the empty one"


def _proven(gain: Gain, settings: Settings) -> str:
    """A gain or loss whose interval excludes 0, as in "12% better than the set used before"."""
    size = _size(abs(gain.mean), gain)
    rest = f"than the set used before{_bounds(gain, settings)}"
    if gain.percent:
        rest += f", or about {_roughly(abs(gain.mean))} a play"
    else:
        size += " a play"
    return f"{size} better {rest}" if gain.mean > 0 else f"{size} worse {rest}, so keep that one"


def _bounds(gain: Gain | None, settings: Settings) -> str:
    """The interval in brackets, or "" if it says nothing. A proven loss is given with no sign."""
    if not gain:
        return ""
    low, high = gain.interval if gain.interval[1] >= 0 else sorted(map(abs, gain.interval))
    if max(-low, high) >= settings.span:
        return f" (at least {_size(low, gain)})" if low > 0 else ""
    low_end = _size(low, gain)
    high_end = _size(high, gain)
    return "" if low_end == high_end else f" ({low_end} to {high_end})"


def _size(number: float, gain: Gain) -> str:
    """A number on the gain's scale: as a percentage if the gain has one, or else as an amount."""
    if not gain.percent:
        return _roughly(number)
    percent = number * gain.percent / gain.mean
    return f"{percent:,.0f}%" if abs(percent) >= 10 else f"{percent:.2g}%"


def _roughly(number: float) -> str:
    return amount(float(f"{number:.3g}"))
