"""Numbers and sets as people read them. Users' text never comes out as terminal codes."""

import math
from collections.abc import Iterable

from cetcd.defaults import ANY_REWARD


def amount(number: float, *, spread: float = math.inf) -> str:
    """Format a number to four significant digits or its whole part, like 0.4312 or 41,250.

    More digits are shown if they are needed to tell apart numbers that differ by `spread`.
    """
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number:.4g}"
    digits = 4
    if 0 < spread < abs(number):
        digits = max(digits, min(12, 1 + math.ceil(math.log10(abs(number) / spread))))
    return f"{number:,.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:,.{digits}g}"


def with_interval(mean: float, interval: tuple[float, float]) -> str:
    """Format a mean like "0.43 (0.41 to 0.45)". An unbounded interval is left out."""
    low, high = interval
    if high - low > ANY_REWARD[1] / 2:
        return amount(mean)
    return "{} ({} to {})".format(*(amount(each, spread=high - low) for each in (mean, low, high)))


def in_full(number: float) -> str:
    return f"{number:,.15g}"


def from_to(reward_range: tuple[float, float]) -> str:
    """Format a reward range like "0 to 1", "0 to inf" or "any"."""
    if reward_range == ANY_REWARD:
        return "any"
    return " to ".join("inf" if end == ANY_REWARD[1] else in_full(end) for end in reward_range)


def counted(number: int, noun: str) -> str:
    """Format a count with its noun, like "1 item" or "1,200 items"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def braces(ids: Iterable[str]) -> str:
    """Format a set like "{banner, coupon}"."""
    return printable("{" + ", ".join(ids) + "}")


def printable(text: str) -> str:
    """Escape the characters that are not printable, such as a terminal's control codes."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
