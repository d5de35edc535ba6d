"""Parsers from the text of a setting to its value.

Each raises ValueError with a message that completes the sentence "the setting must be …".
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Literal

from cetcd.defaults import ANY_REWARD

_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")


class OrOff:
    """Wraps a parser so that "off" gives None, which clears the setting in a stored campaign."""

    def __init__(self, parse: Callable[[str], object]) -> None:
        self._parse = parse

    def __call__(self, text: str) -> object:
        return None if text.lower() == "off" else self._parse(text)


def amount(text: str) -> Decimal:
    try:
        value = Decimal(text)
    except ArithmeticError:
        raise ValueError("a number, like 6 or 0.25") from None
    if not value.is_finite() or abs(value.adjusted()) > 100:
        raise ValueError("a finite number")
    return value


def number(text: str) -> float:
    return float(amount(text))


def positive(text: str) -> float:
    if not 0 < (value := number(text)) < math.inf:
        raise ValueError("above 0")
    return value


def whole(text: str) -> int:
    """Parse a whole number that is not negative, also in the forms 100,000, 100_000 and 1e5."""
    value = amount(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    if value < 0 or value != int(value):
        raise ValueError("a whole number that is not negative")
    return int(value)


def count(text: str) -> int:
    if (value := whole(text)) < 1:
        raise ValueError("at least 1")
    return value


def switch(text: str) -> bool:
    if text.lower() in ("true", "yes", "on", "1"):
        return True
    if text.lower() in ("false", "no", "off", "0"):
        return False
    raise ValueError("true or false")


def interval(text: str) -> tuple[float, float]:
    """Parse a range like "0,100", "0..inf" or "any". An infinite end is that of ANY_REWARD."""
    if text.lower() == "any":
        return ANY_REWARD
    ends = re.split(r"\s*(?:\.\.|[,:])\s*", text)
    unbounded = dict(zip(("-inf", "inf"), ANY_REWARD, strict=True))
    try:
        low, high = (unbounded.get(end.lower()) or number(end) for end in ends)
    except ValueError:
        raise ValueError("two numbers, like 0,100 or 0,inf, or the word any") from None
    return low, high


def baseline(text: str) -> float | Literal["measure"]:
    try:
        return "measure" if text.lower() == "measure" else number(text)
    except ValueError:
        raise ValueError("a number, or the word measure") from None


def combination(text: str) -> str:
    if text.lower() not in ("sum", "max", "mean"):
        raise ValueError("sum, max or mean")
    return text.lower()


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise ValueError("of the form NAME=VALUE")
    return name.strip(), value.strip()


def limit(text: str) -> tuple[str, int]:
    try:
        name, value = pair(text)
        return name, whole(value)
    except ValueError:
        raise ValueError("one group and a whole number, like web=2") from None


def ids(text: str) -> tuple[str, ...]:
    return tuple(sorted({name.strip() for name in text.split(",")}))


def address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise ValueError("a port, or a host and port like 127.0.0.1:8080")
    return host.strip("[]") or "127.0.0.1", int(port)
