"""Numbers and sets as people read them. Users' text never comes out as terminal codes."""

import math
from collections.abc import Iterable

from cetcd.defaults import ANY_REWARD


def amount(number: float, *, spread: float = math.inf) -> str:
    """Four digits, or as many as tell apart numbers that are `spread` apart: 41,250 and 0.4312."""
    if not 1e-4 <= abs(number) < 1e15:
        return f"{number:.4g}"
    digits = 4
    if 0 < spread < abs(number):
        digits = max(digits, min(12, 1 + math.ceil(math.log10(abs(number) / spread))))
    return f"{number:,.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:,.{digits}g}"


def with_interval(mean: float, interval: tuple[float, float]) -> str:
    """An interval that has no bounds yet is left out."""
    low, high = interval
    if high - low > ANY_REWARD[1] / 2:
        return amount(mean)
    return "{} ({} to {})".format(*(amount(each, spread=high - low) for each in (mean, low, high)))


def in_full(number: float) -> str:
    return f"{number:,.15g}"


def from_to(reward_range: tuple[float, float]) -> str:
    if reward_range == ANY_REWARD:
        return "any"
    return " to ".join("inf" if end == ANY_REWARD[1] else in_full(end) for end in reward_range)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def braces(ids: Iterable[str]) -> str:
    return printable("{" + ", ".join(ids) + "}")


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
